package main

import (
	"context"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/notary"
	"github.com/auditkeep/auditkeep/internal/rest"
)

func init() { features = append(features, func() feature { return &logFeature{} }) }

// logFeature signs checkpoints, and serves them with proofs.
type logFeature struct {
	key    keyFlags
	notary *notary.Notary
}

// notary returns the node's notary. Any feature may ask for it from its start on.
func (n *node) notary(ctx context.Context) (_ *notary.Notary, err error) {
	for _, feature := range n.flags.features {
		if f, ok := feature.(*logFeature); ok {
			if f.notary == nil {
				f.notary, err = f.key.notary(ctx, &n.flags.store, n.repo)
			}
			return f.notary, err
		}
	}
	panic("the log feature is not registered")
}

func (f *logFeature) addFlags(flags *pflag.FlagSet) { f.key.addFlags(flags) }

func (f *logFeature) configure(*node) error { return nil }

func (f *logFeature) start(ctx context.Context, n *node) error {
	signer, err := n.notary(ctx)
	if err != nil {
		return err
	}
	n.rest.Routes = append(n.rest.Routes, rest.LogRoutes(signer)...)
	return nil
}
