package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/server/rest"
	"github.com/auditkeep/auditkeep/internal/server/syslog"
)

// Syslog says where syslog is taken, and from whom.
type Syslog struct {
	// These are addresses to listen on. An empty one is off.
	UDP, TCP, TLS, RELP, RELPOverTLS string
	// Allow holds the networks that may send without TLS.
	Allow []string
	// Zone is that of the times which senders give without one.
	Zone *time.Location
	// Certificates take the place of the node's.
	Certificates   tlsconf.Server
	MaxConnections int
	UDPQueueBytes  int64
}

// syslogFeature is ITI-20's listeners and ITI-82's search.
type syslogFeature struct{ config syslog.Config }

// configure takes the addresses before the store is opened, so that a port in use leaves no trace in the log.
func (f *syslogFeature) configure(n *node) (err error) {
	c := n.config.Syslog
	if f.config.Allow, err = ParseNetworks(c.Allow); err != nil {
		return fmt.Errorf("--syslog-allow: %w", err)
	}
	if err := f.configureTLS(n); err != nil {
		return err
	}
	if f.config.TLS, err = listenForSyslog(n, "TLS", c.TLS); err != nil {
		return fmt.Errorf("--syslog-tls: %w", err)
	}
	if f.config.TCP, err = listenForSyslog(n, "TCP", c.TCP); err != nil {
		return fmt.Errorf("--syslog-tcp: %w", err)
	}
	if f.config.RELP, err = listenForSyslog(n, "RELP", c.RELP); err != nil {
		return fmt.Errorf("--syslog-relp: %w", err)
	}
	if f.config.RELPOverTLS, err = listenForSyslog(n, "RELP with TLS", c.RELPOverTLS); err != nil {
		return fmt.Errorf("--syslog-relp-tls: %w", err)
	}
	if c.UDP == "" {
		return nil
	}
	socket, err := net.ListenPacket("udp", c.UDP)
	if err != nil {
		return fmt.Errorf("--syslog-udp: %w", err)
	}
	n.atExit(func() { socket.Close() })
	n.announce("Syslog over UDP on %s", socket.LocalAddr())
	f.config.UDP = socket.(*net.UDPConn)
	return nil
}

func (f *syslogFeature) configureTLS(n *node) (err error) {
	c := n.config.Syslog
	own := c.Certificates
	wanted := c.TLS != "" || c.RELPOverTLS != ""
	flag := "--syslog-tls"
	if c.TLS == "" {
		flag = "--syslog-relp-tls"
	}
	switch {
	case !wanted && own != tlsconf.Server{}:
		return errors.New("--syslog-tls-cert, --syslog-tls-key and --syslog-client-ca need --syslog-tls or --syslog-relp-tls")
	case !wanted:
		return nil
	case (own.CertFile == "") != (own.KeyFile == ""):
		return errors.New("--syslog-tls-cert and --syslog-tls-key go together")
	case own.CertFile == "":
		own.CertFile = n.config.TLS.CertFile
		own.KeyFile = n.config.TLS.KeyFile
	}
	own.ClientCAFile = cmp.Or(own.ClientCAFile, n.config.TLS.ClientCAFile)
	own.Log = n.log
	if own.CertFile == "" || own.KeyFile == "" || own.ClientCAFile == "" {
		return errors.New(flag + " needs --tls-cert, --tls-key and --client-ca, or --syslog-tls-cert, --syslog-tls-key and --syslog-client-ca")
	}
	if f.config.TLSConfig, err = own.Mutual(); err != nil {
		return fmt.Errorf("%s: %w", flag, err)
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
	n.addRoutes(rest.SyslogSearchRoutes()...)
	c := n.config.Syslog
	if cmp.Or(c.UDP, c.TCP, c.TLS, c.RELP, c.RELPOverTLS) == "" {
		return nil
	}
	f.config.Repository = n.repo
	f.config.Authenticator = n.auth
	f.config.Zone = c.Zone
	f.config.MaxConnections = c.MaxConnections
	f.config.UDPQueueBytes = c.UDPQueueBytes
	f.config.StopTimeout = n.config.Limits.ShutdownTimeout
	f.config.OnCount = n.metrics.Intake
	f.config.OnCommit = n.metrics.Commit
	f.config.Throttle = n.throttle
	n.background(syslog.New(f.config).Run)
	return nil
}

// ParseNetworks reads networks and single addresses, also in lists with commas.
func ParseNetworks(values []string) (networks []netip.Prefix, err error) {
	for text := range strings.FieldsSeq(strings.ReplaceAll(strings.Join(values, " "), ",", " ")) {
		network, err := netip.ParsePrefix(text)
		if address, addressErr := netip.ParseAddr(text); addressErr == nil {
			network, err = address.Unmap().Prefix(address.Unmap().BitLen())
		}
		if err != nil {
			return nil, fmt.Errorf("%q is not a network such as 10.1.0.0/16, or an address", text)
		}
		networks = append(networks, network)
	}
	return networks, nil
}
