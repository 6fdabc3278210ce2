package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/auth/tlsconf"
	"github.com/auditkeep/auditkeep/internal/server/forward"
)

// Forward says where events are sent on to. Token and TLS serve each URL that has none of its own.
type Forward struct {
	URLs  []string
	Token string
	TLS   tlsconf.Client
}

// forwardFeature sends the log's events on.
type forwardFeature struct{ forwarders []*forward.Forwarder }

func (f *forwardFeature) configure(n *node) error {
	c := n.config.Forward
	var tokenGoesTo string
	for i, url := range c.URLs {
		d, err := forward.ParseDestination(url)
		if err != nil {
			return fmt.Errorf("--forward (number %d): %w", i+1, err)
		}
		if c.Token != "" && d.IsFHIR() && d.TokenFile == "" {
			tokenGoesTo = cmp.Or(tokenGoesTo, d.Address())
			if tokenGoesTo != d.Address() {
				return errors.New("--forward-token would go to several servers: give each URL the option token-file")
			}
			d.Token = c.Token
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
	d.TLS.CAFile = cmp.Or(d.TLS.CAFile, n.config.Forward.TLS.CAFile)
	d.TLS.Log = n.log
	if d.TLS.CertFile == "" && d.TLS.KeyFile == "" {
		d.TLS.CertFile = n.config.Forward.TLS.CertFile
		d.TLS.KeyFile = n.config.Forward.TLS.KeyFile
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
		if err := forwarder.Open(ctx, n.repo, LocalCaller()); err != nil {
			return fmt.Errorf("--forward to %s: %w", forwarder.Name(), err)
		}
		n.background(forwarder.Run)
	}
	return nil
}
