package main

import (
	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/fhir"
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

func (f *serverFlags) connect() (*apiclient.Client, error) {
	return apiclient.ForCommand(f.url, f.token, f.tls)
}

// client returns a client for one of the server's FHIR bases.
func (f *serverFlags) client(version fhir.Version) (*client.Client, error) {
	server, err := f.connect()
	if err != nil {
		return nil, err
	}
	return client.New(server.URL("/fhir/"+version.String()), client.Options{Token: f.token, HTTPClient: server.HTTPClient()})
}
