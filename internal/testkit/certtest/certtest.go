// Package certtest makes certificate authorities and certificates for tests.
package certtest

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// Certificate is a certificate and its key, in memory and in PEM files.
type Certificate struct {
	X509     *x509.Certificate
	TLS      tls.Certificate
	CertFile string // with the intermediates that lead to the root
	KeyFile  string

	intermediates [][]byte // what a certificate issued by this one sends after itself
}

// Option changes a certificate before it is signed.
type Option func(*x509.Certificate)

// Authority lets a certificate issue others.
func Authority(c *x509.Certificate) {
	c.IsCA = true
	c.KeyUsage |= x509.KeyUsageCertSign
}

// Expired makes a certificate that ended a minute ago.
func Expired(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) }

// NewCA returns a root authority.
func NewCA(tb testing.TB, commonName string) *Certificate {
	tb.Helper()
	return SelfSigned(tb, commonName, Authority)
}

// SelfSigned returns a certificate that serves for a client, and for a server on loopback.
func SelfSigned(tb testing.TB, commonName string, options ...Option) *Certificate {
	tb.Helper()
	return create(tb, nil, commonName, options)
}

// Issue returns a certificate signed by c that serves for a client, and for a server on loopback.
func (c *Certificate) Issue(tb testing.TB, commonName string, options ...Option) *Certificate {
	tb.Helper()
	return create(tb, c, commonName, options)
}

// ClientConfig returns a configuration that trusts c, and presents client, if not nil, whatever the server asks for.
func (c *Certificate) ClientConfig(client *Certificate) *tls.Config {
	config := &tls.Config{RootCAs: x509.NewCertPool()}
	config.RootCAs.AddCert(c.X509)
	if client != nil {
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &client.TLS, nil }
	}
	return config
}

// Bundle returns the path of one PEM file that lists the certificates.
func Bundle(tb testing.TB, certs ...*Certificate) string {
	tb.Helper()
	var blocks [][]byte
	for _, cert := range certs {
		blocks = append(blocks, cert.X509.Raw)
	}
	return writePEM(tb, "CERTIFICATE", blocks...)
}

func create(tb testing.TB, issuer *Certificate, commonName string, options []Option) *Certificate {
	tb.Helper()
	template := &x509.Certificate{
		Subject:               pkix.Name{CommonName: commonName},
		NotBefore:             time.Now().Add(-time.Hour),
		NotAfter:              time.Now().Add(24 * time.Hour),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		BasicConstraintsValid: true,
		DNSNames:              []string{"localhost"},
		IPAddresses:           []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback},
	}
	for _, option := range options {
		option(template)
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testenv.Check(tb, err)
	signer := issuer
	if issuer == nil {
		signer = &Certificate{X509: template, TLS: tls.Certificate{PrivateKey: key}}
	}
	der, err := x509.CreateCertificate(rand.Reader, template, signer.X509, key.Public(), signer.TLS.PrivateKey)
	testenv.Check(tb, err)
	parsed, err := x509.ParseCertificate(der)
	testenv.Check(tb, err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	testenv.Check(tb, err)
	chain := append([][]byte{der}, signer.intermediates...)
	made := &Certificate{
		X509:     parsed,
		TLS:      tls.Certificate{Certificate: chain, PrivateKey: key, Leaf: parsed},
		CertFile: writePEM(tb, "CERTIFICATE", chain...),
		KeyFile:  writePEM(tb, "PRIVATE KEY", keyDER),
	}
	if issuer != nil {
		made.intermediates = chain
	}
	return made
}

func writePEM(tb testing.TB, kind string, blocks ...[]byte) string {
	tb.Helper()
	var text []byte
	for _, block := range blocks {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: block})...)
	}
	path := filepath.Join(tb.TempDir(), "file.pem")
	testenv.Check(tb, os.WriteFile(path, text, 0o600))
	return path
}
