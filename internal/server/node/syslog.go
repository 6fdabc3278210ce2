package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/server/rest"
	"github.com/auditkeep/auditkeep/internal/server/syslog"
)

// syslogFeature is ITI-20's listeners and ITI-82's search.
type syslogFeature struct {
	udp, tcp, tls  string
	allow          []string
	zone           zoneValue
	certificates   tlsconf.Server
	maxConnections count
	udpQueueBytes  byteSize

	config syslog.Config
}

func (f *syslogFeature) addFlags(flags *pflag.FlagSet) {
	f.maxConnections = syslog.DefaultMaxConnections
	f.udpQueueBytes = syslog.DefaultUDPQueueBytes
	flags.StringVar(&f.tls, "syslog-tls", "", "`address` to take syslog on over mutual TLS, such as :6514")
	flags.StringVar(&f.tcp, "syslog-tcp", "", "`address` to take syslog on over plain TCP")
	flags.StringVar(&f.udp, "syslog-udp", "", "`address` to take syslog on over UDP")
	flags.StringArrayVar(&f.allow, "syslog-allow", nil, "`network` that may use --syslog-tcp and --syslog-udp, such as 10.1.0.0/16; repeats (default loopback)")
	flags.Var(&f.zone, "syslog-zone", "time zone of the times that syslog senders give without one")
	flags.StringVar(&f.certificates.CertFile, "syslog-tls-cert", "", "`file` of the certificate for --syslog-tls, in place of --tls-cert")
	flags.StringVar(&f.certificates.KeyFile, "syslog-tls-key", "", "`file` of the key of --syslog-tls-cert")
	flags.StringVar(&f.certificates.ClientCAFile, "syslog-client-ca", "", "`file` of the clients that --syslog-tls trusts, in place of --client-ca")
	flags.Var(&f.maxConnections, "syslog-max-connections", "limit on the open connections of each syslog listener")
	flags.Var(&f.udpQueueBytes, "syslog-udp-queue-bytes", "limit on the datagrams that wait for the log; more are dropped and counted")
}

// configure takes the addresses before the store is opened, so that a port in use leaves no trace in the log.
func (f *syslogFeature) configure(n *node) (err error) {
	if f.config.Allow, err = parseNetworks(f.allow); err != nil {
		return fmt.Errorf("--syslog-allow: %w", err)
	}
	if err := f.configureTLS(n); err != nil {
		return err
	}
	if f.config.TLS, err = listenForSyslog(n, "TLS", f.tls); err != nil {
		return fmt.Errorf("--syslog-tls: %w", err)
	}
	if f.config.TCP, err = listenForSyslog(n, "TCP", f.tcp); err != nil {
		return fmt.Errorf("--syslog-tcp: %w", err)
	}
	if f.udp == "" {
		return nil
	}
	socket, err := net.ListenPacket("udp", f.udp)
	if err != nil {
		return fmt.Errorf("--syslog-udp: %w", err)
	}
	n.atExit(func() { socket.Close() })
	n.announce("Syslog over UDP on %s", socket.LocalAddr())
	f.config.UDP = socket.(*net.UDPConn)
	return nil
}

func (f *syslogFeature) configureTLS(n *node) (err error) {
	own := f.certificates
	switch {
	case f.tls == "" && own != tlsconf.Server{}:
		return errors.New("--syslog-tls-cert, --syslog-tls-key and --syslog-client-ca need --syslog-tls")
	case f.tls == "":
		return nil
	case (own.CertFile == "") != (own.KeyFile == ""):
		return errors.New("--syslog-tls-cert and --syslog-tls-key go together")
	case own.CertFile == "":
		own.CertFile = n.flags.tls.CertFile
		own.KeyFile = n.flags.tls.KeyFile
	}
	own.ClientCAFile = cmp.Or(own.ClientCAFile, n.flags.tls.ClientCAFile)
	own.Log = n.log
	if own.CertFile == "" || own.KeyFile == "" || own.ClientCAFile == "" {
		return errors.New("--syslog-tls needs --tls-cert, --tls-key and --client-ca, or --syslog-tls-cert, --syslog-tls-key and --syslog-client-ca")
	}
	if f.config.TLSConfig, err = own.Mutual(); err != nil {
		return fmt.Errorf("--syslog-tls: %w", err)
	}
	return nil
}

func listenForSyslog(n *node, transport, address string) (*net.TCPListener, error) {
	if address == "" {
		return nil, nil
	}
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, err
	}
	n.atExit(func() { listener.Close() })
	n.announce("Syslog over %s on %s", transport, listener.Addr())
	return listener.(*net.TCPListener), nil
}

func (f *syslogFeature) start(_ context.Context, n *node) error {
	n.rest.Routes = append(n.rest.Routes, rest.SyslogSearchRoutes()...)
	if f.udp == "" && f.tcp == "" && f.tls == "" {
		return nil
	}
	c := &f.config
	c.Repository, c.Authenticator, c.Zone = n.repo, n.auth, f.zone.location()
	c.MaxConnections = int(f.maxConnections)
	c.UDPQueueBytes = int64(f.udpQueueBytes)
	c.StopTimeout = n.flags.shutdownTimeout
	c.OnCount = n.metrics.Intake
	c.OnCommit = n.config.Ledger.OnCommit
	c.Throttle = n.throttle
	n.background(syslog.New(*c).Run)
	return nil
}
