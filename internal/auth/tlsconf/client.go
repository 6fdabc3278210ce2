package tlsconf

import (
	"crypto/tls"
	"log/slog"
)

// Client names a client's files, each PEM or DER, and each optional.
type Client struct {
	// CAFile replaces the system's roots.
	CAFile string
	// CertFile and KeyFile are the client's certificate, read again when they change.
	CertFile string
	KeyFile  string
	// Log is told when the files are read again. Nil means slog.Default.
	Log *slog.Logger
}

// Config returns the client's configuration.
func (c Client) Config() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if c.CAFile != "" {
		roots, err := readCertificates(c.CAFile)
		if err != nil {
			return nil, err
		}
		config.RootCAs = poolOf(roots)
	}
	if c.CertFile == "" && c.KeyFile == "" {
		return config, nil
	}
	load := func() (tls.Certificate, error) { return readKeyPair(c.CertFile, c.KeyFile) }
	current, err := newReloading(c.Log, load, c.CertFile, c.KeyFile)
	if err != nil {
		return nil, err
	}
	config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
		return new(current.get()), nil
	}
	return config, nil
}
