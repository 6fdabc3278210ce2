package tlsconf

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"log"
	"log/slog"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"github.com/auditkeep/auditkeep/internal/testkit/certtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// serve answers HTTPS requests with the client's common name, and returns its URL.
func serve(t *testing.T, configure func() (*tls.Config, error)) string {
	t.Helper()
	config, err := configure()
	if err != nil {
		t.Fatal(err)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	server := &http.Server{TLSConfig: config, ErrorLog: log.New(io.Discard, "", 0), Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if len(r.TLS.PeerCertificates) == 0 {
			fmt.Fprint(w, "nobody")
			return
		}
		fmt.Fprint(w, r.TLS.PeerCertificates[0].Subject.CommonName)
	})}
	go server.Serve(tls.NewListener(listener, config)) //nolint:errcheck // it always ends in an error
	t.Cleanup(func() { server.Close() })
	return "https://" + listener.Addr().String()
}

// ask returns who the server takes the client for, or "refused".
func ask(url string, config *tls.Config) string {
	transport := &http.Transport{TLSClientConfig: config, ForceAttemptHTTP2: true, DisableKeepAlives: true}
	response, err := (&http.Client{Transport: transport}).Get(url)
	if err != nil {
		return "refused"
	}
	defer response.Body.Close()
	body, _ := io.ReadAll(response.Body)
	return string(body)
}

func write(t *testing.T, path string, data []byte) string {
	t.Helper()
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestWhoIsTrusted(t *testing.T) {
	ca, foreign := certtest.NewCA(t, "ca"), certtest.NewCA(t, "foreign")
	own := ca.Issue(t, "server")
	self, listed, old := certtest.SelfSigned(t, "self"), foreign.Issue(t, "listed"), certtest.SelfSigned(t, "old", certtest.Expired)
	files := Server{CertFile: own.CertFile, KeyFile: own.KeyFile, ClientCAFile: certtest.Bundle(t, ca, self, listed, old)}
	optional, required := serve(t, files.HTTP), serve(t, files.Mutual)
	serverOnly := func(c *x509.Certificate) {
		c.ExtKeyUsage, c.DNSNames, c.IPAddresses = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}, nil, nil
	}
	for name, c := range map[string]struct {
		cert *certtest.Certificate
		want string
	}{
		"by CA":                  {ca.Issue(t, "a"), "a"},
		"by an intermediate":     {ca.Issue(t, "sub", certtest.Authority).Issue(t, "b"), "b"},
		"made for a server":      {ca.Issue(t, "c", serverOnly), "c"},
		"listed, self-signed":    {self, "self"},
		"listed, of another CA":  {listed, "listed"},
		"expired":                {ca.Issue(t, "d", certtest.Expired), "refused"},
		"listed, expired":        {old, "refused"},
		"sibling of a listed":    {foreign.Issue(t, "listed"), "refused"},
		"namesake of a listed":   {certtest.SelfSigned(t, "self"), "refused"},
		"issued by a listed one": {self.Issue(t, "e"), "refused"},
		"issued by a client":     {ca.Issue(t, "f").Issue(t, "g"), "refused"},
	} {
		for _, version := range []uint16{tls.VersionTLS12, tls.VersionTLS13} {
			for _, url := range []string{optional, required} {
				config := ca.ClientConfig(c.cert)
				config.MaxVersion = version
				if got := ask(url, config); got != c.want {
					t.Errorf("%s, %s: got %q, want %q", name, tls.VersionName(version), got, c.want)
				}
			}
		}
	}
	if got := ask(optional, ca.ClientConfig(nil)) + " " + ask(required, ca.ClientConfig(nil)); got != "nobody refused" {
		t.Errorf("without a certificate: %s", got)
	}
	choosy := ca.ClientConfig(nil)
	choosy.Certificates = []tls.Certificate{certtest.SelfSigned(t, "unrelated").TLS, listed.TLS}
	if got := ask(optional, choosy); got != "listed" {
		t.Errorf("a client that chooses by the server's hints: %s", got)
	}
	files.ClientCAFile = ""
	if got := ask(serve(t, files.HTTP), ca.ClientConfig(self)); got != "nobody" {
		t.Errorf("with nothing to verify it by, a certificate must not be seen: %s", got)
	}
	if _, err := files.Mutual(); err == nil {
		t.Error("mutual TLS with nobody to trust")
	}
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	own := certtest.SelfSigned(t, "node")
	for name, save := range map[string]func([]byte) []byte{
		"DER": func(text []byte) []byte { block, _ := pem.Decode(text); return block.Bytes },
		"BOM, CRLF": func(text []byte) []byte {
			return bytes.ReplaceAll(append([]byte("\ufeff"), text...), []byte("\n"), []byte("\r\n"))
		},
		"with notes": func(text []byte) []byte { return append([]byte("Bag Attributes\n\n"), text...) },
		"UTF-16": func(text []byte) []byte {
			wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(text)
			return wide
		},
	} {
		cert := write(t, filepath.Join(t.TempDir(), "cert"), save(testenv.ReadFile(t, own.CertFile)))
		key := write(t, filepath.Join(t.TempDir(), "key"), save(testenv.ReadFile(t, own.KeyFile)))
		client, err := Client{CAFile: cert, CertFile: cert, KeyFile: key}.Config()
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
		if got := ask(serve(t, Server{CertFile: cert, KeyFile: key, ClientCAFile: cert}.Mutual), client); got != "node" {
			t.Errorf("%s: %s", name, got)
		}
	}
}

func TestBadFilesAreNamed(t *testing.T) {
	own := certtest.SelfSigned(t, "node")
	file := func(data []byte) string { return write(t, filepath.Join(t.TempDir(), "bad"), data) }
	text := testenv.ReadFile(t, own.CertFile)
	locked := pem.EncodeToMemory(&pem.Block{Type: "ENCRYPTED PRIVATE KEY", Bytes: []byte{1}})
	for want, files := range map[string]Server{
		"both":           {CertFile: own.CertFile},
		"does not match": {CertFile: own.CertFile, KeyFile: certtest.SelfSigned(t, "other").KeyFile},
		"no certificate": {CertFile: own.KeyFile, KeyFile: own.KeyFile},
		"passphrase":     {CertFile: own.CertFile, KeyFile: file(locked)},
		"not a PEM":      {CertFile: file([]byte("hello")), KeyFile: own.KeyFile},
		"cut short":      {CertFile: own.CertFile, KeyFile: own.KeyFile, ClientCAFile: file(append(text, text[:100]...))},
	} {
		if _, err := files.HTTP(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestReload(t *testing.T) {
	t.Parallel()
	first, second := certtest.SelfSigned(t, "first"), certtest.SelfSigned(t, "second")
	cert, key := filepath.Join(t.TempDir(), "cert"), filepath.Join(t.TempDir(), "key")
	write(t, cert, testenv.ReadFile(t, first.CertFile))
	write(t, key, testenv.ReadFile(t, first.KeyFile))
	quiet := slog.New(slog.DiscardHandler)
	url := serve(t, Server{CertFile: cert, KeyFile: key, Log: quiet}.HTTP)
	client, err := Client{CAFile: first.CertFile, CertFile: cert, KeyFile: key, Log: quiet}.Config()
	if err != nil {
		t.Fatal(err)
	}
	peer := serve(t, Server{CertFile: first.CertFile, KeyFile: first.KeyFile, ClientCAFile: certtest.Bundle(t, first, second)}.Mutual)

	write(t, cert, testenv.ReadFile(t, second.CertFile))
	time.Sleep(reloadInterval)
	if ask(url, first.ClientConfig(nil)) != "nobody" || ask(peer, client) != "first" {
		t.Error("a certificate without its key replaced a good pair")
	}
	write(t, key, testenv.ReadFile(t, second.KeyFile))
	time.Sleep(reloadInterval)
	if ask(url, second.ClientConfig(nil)) != "nobody" || ask(peer, client) != "second" {
		t.Error("the new pair is not in use")
	}
}

func TestDelistedClientCannotResume(t *testing.T) {
	t.Parallel()
	own, leaver := certtest.SelfSigned(t, "server"), certtest.SelfSigned(t, "leaver")
	list := certtest.Bundle(t, own, leaver)
	url := serve(t, Server{CertFile: own.CertFile, KeyFile: own.KeyFile, ClientCAFile: list, Log: slog.New(slog.DiscardHandler)}.HTTP)
	client := own.ClientConfig(leaver)
	client.ClientSessionCache = tls.NewLRUClientSessionCache(1)
	if got := ask(url, client); got != "leaver" {
		t.Fatal(got)
	}
	write(t, list, testenv.ReadFile(t, own.CertFile))
	time.Sleep(reloadInterval)
	if got := ask(url, client); got != "refused" {
		t.Errorf("after delisting: %s", got)
	}
}
