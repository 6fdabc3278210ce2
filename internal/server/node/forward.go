package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/server/forward"
)

// forwardFeature sends the log's events on.
type forwardFeature struct {
	urls  []string
	token string
	tls   tlsconf.Client

	forwarders []*forward.Forwarder
}

func (f *forwardFeature) addFlags(flags *pflag.FlagSet) {
	flags.StringArrayVar(&f.urls, "forward", nil,
		"`URL` to send events on to: tls://HOST:6514 or tcp://HOST:514 (DICOM XML; add ?format=json for FHIR JSON), or a FHIR base; repeats")
	flags.StringVar(&f.token, "forward-token", "", "bearer `token` for the FHIR base of --forward; AUDITKEEP_FORWARD_TOKEN keeps it out of the process list")
	flags.StringVar(&f.tls.CAFile, "forward-ca", "", "`file` of the CAs to trust for --forward, in place of the system's")
	flags.StringVar(&f.tls.CertFile, "forward-cert", "", "`file` of a client certificate for --forward")
	flags.StringVar(&f.tls.KeyFile, "forward-key", "", "`file` of the key of --forward-cert")
}

func (f *forwardFeature) configure(n *node) error {
	var tokenGoesTo string
	for i, url := range f.urls {
		d, err := forward.ParseDestination(url)
		if err != nil {
			return fmt.Errorf("--forward (number %d): %w", i+1, err)
		}
		if f.token != "" && d.IsFHIR() && d.TokenFile == "" {
			tokenGoesTo = cmp.Or(tokenGoesTo, d.Address())
			if tokenGoesTo != d.Address() {
				return errors.New("--forward-token would go to several servers: give each URL the option token-file")
			}
			d.Token = f.token
		}
		if err := f.add(n, d); err != nil {
			return fmt.Errorf("--forward to %s: %w", d.Address(), err)
		}
	}
	return nil
}

func (f *forwardFeature) add(n *node, d *forward.Destination) error {
	if slices.ContainsFunc(f.forwarders, func(other *forward.Forwarder) bool { return other.Name() == d.Name }) {
		return errors.New("two destinations have one name: tell them apart with the option name")
	}
	d.TLS.CAFile = cmp.Or(d.TLS.CAFile, f.tls.CAFile)
	d.TLS.Log = n.log
	if d.TLS.CertFile == "" && d.TLS.KeyFile == "" {
		d.TLS.CertFile = f.tls.CertFile
		d.TLS.KeyFile = f.tls.KeyFile
	}
	if (d.TLS.CertFile == "") != (d.TLS.KeyFile == "") {
		return errors.New("a client certificate and its key go together")
	}
	forwarder, err := forward.New(d)
	if err != nil {
		return err
	}
	f.forwarders = append(f.forwarders, forwarder)
	n.announce("Forwarding to %s", d.Address())
	return nil
}

func (f *forwardFeature) start(ctx context.Context, n *node) error {
	for _, forwarder := range f.forwarders {
		if err := forwarder.Open(ctx, n.repo, localCaller()); err != nil {
			return fmt.Errorf("--forward to %s: %w", forwarder.Name(), err)
		}
		n.background(forwarder.Run)
	}
	return nil
}
