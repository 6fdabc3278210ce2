package main

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/review/export"
)

// serverFlags name a running repository, for commands that can use one in place of a store.
type serverFlags struct {
	url, token string
	tls        tlsconf.Client
}

func (f *serverFlags) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&f.url, "server", "", "`URL` of a running repository, in place of a store")
	flags.StringVar(&f.token, "token", "", "bearer `token` for --server; AUDITKEEP_TOKEN keeps it out of the process list")
	flags.StringVar(&f.tls.CAFile, "server-ca", "", "`file` of the CAs to trust for --server, in place of the system's")
	flags.StringVar(&f.tls.CertFile, "client-cert", "", "`file` of a client certificate for --server")
	flags.StringVar(&f.tls.KeyFile, "client-key", "", "`file` of the key of --client-cert")
}

func (f *serverFlags) given() bool { return f.url != "" }

// root returns the server's address without a FHIR base, which people often paste along.
func (f *serverFlags) root() (string, error) {
	u, err := url.Parse(f.url)
	if err != nil || u.Host == "" || (u.Scheme != "http" && u.Scheme != "https") {
		return "", errors.New("--server must be an http or https URL, such as http://127.0.0.1:8080")
	}
	root := strings.TrimRight(f.url, "/")
	for _, version := range fhir.Versions {
		root = strings.TrimSuffix(root, "/fhir/"+version.String())
	}
	return strings.TrimSuffix(root, "/fhir"), nil
}

// source returns the server as something to read from.
func (f *serverFlags) source() (export.Server, error) {
	root, err := f.root()
	if err != nil {
		return export.Server{}, err
	}
	transport, err := newTransport(&f.tls)
	if err != nil {
		return export.Server{}, fmt.Errorf("TLS for --server: %w", err)
	}
	transport.ResponseHeaderTimeout = 2 * time.Minute
	transport.MaxIdleConnsPerHost = 8
	return export.Server{Root: root, Token: f.token, Client: &http.Client{Transport: transport}}, nil
}

// client returns a client for one of the server's FHIR bases.
func (f *serverFlags) client(version fhir.Version) (*client.Client, error) {
	server, err := f.source()
	if err != nil {
		return nil, err
	}
	return client.New(server.Root+"/fhir/"+version.String(), client.Options{Token: server.Token, HTTPClient: server.Client})
}

func newTransport(files *tlsconf.Client) (*http.Transport, error) {
	config, err := files.Config()
	if err != nil {
		return nil, err
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = config
	return transport, nil
}
