package tlsconf

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
)

// Server names a server's files, each PEM or DER. A change to them applies to
// new connections within a second; if the new files are broken the old stay in use.
type Server struct {
	CertFile string
	KeyFile  string
	// ClientCAFile holds the CAs whose clients are trusted, and client certificates that are trusted directly.
	ClientCAFile string
	// Log is told when the files are read again. Nil means slog.Default.
	Log *slog.Logger
}

// HTTP returns a configuration under which a client may come without a
// certificate. One that it does present has been verified.
func (s Server) HTTP() (*tls.Config, error) {
	return s.config(&tls.Config{MinVersion: tls.VersionTLS12, NextProtos: []string{"h2", "http/1.1"}}, tls.RequestClientCert)
}

// Mutual returns a configuration that requires a trusted client certificate, as ITI-19 does of syslog.
func (s Server) Mutual() (*tls.Config, error) {
	if s.ClientCAFile == "" {
		return nil, errors.New("mutual TLS needs --client-ca: a file of the CAs or client certificates to trust")
	}
	// Session tickets are off because a syslog sender never reads. If it closed with
	// a ticket unread, TCP would reset the connection and could discard its last messages.
	return s.config(&tls.Config{MinVersion: tls.VersionTLS12, SessionTicketsDisabled: true}, tls.RequireAnyClientCert)
}

func (s Server) config(base *tls.Config, auth tls.ClientAuthType) (*tls.Config, error) {
	load := func() (*tls.Config, error) { return s.load(base.Clone(), auth) }
	current, err := newReloading(s.Log, load, s.CertFile, s.KeyFile, s.ClientCAFile)
	if err != nil {
		return nil, err
	}
	config := base.Clone()
	config.GetConfigForClient = func(*tls.ClientHelloInfo) (*tls.Config, error) { return current.get(), nil }
	return config, nil
}

func (s Server) load(config *tls.Config, auth tls.ClientAuthType) (*tls.Config, error) {
	pair, err := readKeyPair(s.CertFile, s.KeyFile)
	if err != nil {
		return nil, err
	}
	config.Certificates = []tls.Certificate{pair}
	if s.ClientCAFile == "" {
		return config, nil
	}
	trusted, err := readCertificates(s.ClientCAFile)
	if err != nil {
		return nil, err
	}
	roots := poolOf(trusted)
	config.ClientAuth = auth
	// Unlike VerifyPeerCertificate, this also runs when a session is resumed.
	config.VerifyConnection = func(state tls.ConnectionState) error { return verifyClient(state.PeerCertificates, roots) }
	if auth == tls.RequestClientCert {
		config.ClientCAs = issuerNames(trusted)
	}
	return config, nil
}

// verifyClient accepts a certificate that is among the roots or chains to one.
// ITI-19 forbids requiring any attribute, so names and key usage are not checked:
// a node often has only one certificate, which was issued for a server.
func verifyClient(chain []*x509.Certificate, roots *x509.CertPool) error {
	if len(chain) == 0 {
		return nil // ClientAuth has settled whether that is allowed
	}
	_, err := chain[0].Verify(x509.VerifyOptions{
		Roots:         roots,
		Intermediates: poolOf(chain[1:]),
		KeyUsages:     []x509.ExtKeyUsage{x509.ExtKeyUsageAny},
	})
	if err != nil {
		return fmt.Errorf("client certificate %q is not trusted: %w", chain[0].Subject, err)
	}
	return nil
}

// issuerNames returns the names that clients choose a certificate by, so that
// a browser does not offer unrelated ones. The pool verifies nothing.
func issuerNames(trusted []*x509.Certificate) *x509.CertPool {
	names := x509.NewCertPool()
	for _, cert := range trusted {
		for _, name := range [][]byte{cert.RawSubject, cert.RawIssuer} {
			names.AddCert(&x509.Certificate{Raw: name, RawSubject: name})
		}
	}
	return names
}
