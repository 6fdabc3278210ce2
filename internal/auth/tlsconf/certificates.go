// Package tlsconf builds the TLS configurations of servers and clients from files.
package tlsconf

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"os"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// readBlocks returns the blocks of a PEM file, or a DER file as one block of the given type.
func readBlocks(path, derType string) ([]*pem.Block, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	// Windows tools save PEM with a byte order mark, or as UTF-16.
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), data)
	begun := bytes.Count(text, []byte("-----BEGIN "))
	if err != nil || begun == 0 {
		return []*pem.Block{{Type: derType, Bytes: data}}, nil
	}
	var blocks []*pem.Block
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		blocks = append(blocks, block)
	}
	if len(blocks) != begun {
		return nil, fmt.Errorf("%s has a PEM block that is damaged or cut short", path)
	}
	return blocks, nil
}

// readCertificates returns the certificates in a PEM or DER file, of which there must be one.
func readCertificates(path string) ([]*x509.Certificate, error) {
	blocks, err := readBlocks(path, "CERTIFICATE")
	if err != nil {
		return nil, err
	}
	var all []*x509.Certificate
	for _, block := range blocks {
		if block.Type != "CERTIFICATE" {
			continue
		}
		certs, err := x509.ParseCertificates(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("%s is not a PEM or DER certificate: %w", path, err)
		}
		all = append(all, certs...)
	}
	if len(all) == 0 {
		return nil, fmt.Errorf("%s holds no certificate", path)
	}
	return all, nil
}

// readKeyPair reads a certificate chain and its key, each PEM or DER.
func readKeyPair(certPath, keyPath string) (tls.Certificate, error) {
	if certPath == "" || keyPath == "" {
		return tls.Certificate{}, errors.New("TLS needs both a certificate file and a key file")
	}
	chain, err := readCertificates(certPath)
	if err != nil {
		return tls.Certificate{}, err
	}
	blocks, err := readBlocks(keyPath, "PRIVATE KEY")
	if err != nil {
		return tls.Certificate{}, err
	}
	var certPEM, keyPEM []byte
	for _, cert := range chain {
		certPEM = append(certPEM, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert.Raw})...)
	}
	for _, block := range blocks {
		if block.Type == "ENCRYPTED PRIVATE KEY" || block.Headers["DEK-Info"] != "" {
			return tls.Certificate{}, fmt.Errorf("%s is protected by a passphrase: decrypt it with openssl pkey", keyPath)
		}
		keyPEM = append(keyPEM, pem.EncodeToMemory(block)...)
	}
	pair, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil {
		return tls.Certificate{}, fmt.Errorf("%s with key %s: %w", certPath, keyPath, err)
	}
	return pair, nil
}

func poolOf(certs []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, cert := range certs {
		pool.AddCert(cert)
	}
	return pool
}
