package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/notary"
	"github.com/auditkeep/auditkeep/internal/repository"
	"github.com/auditkeep/auditkeep/internal/rest"
)

func init() { features = append(features, func() feature { return &logFeature{} }) }

// logFeature signs and publishes checkpoints, and serves them with proofs.
type logFeature struct {
	key                     keyFlags
	interval                time.Duration
	destinations, witnesses []string

	outlets notary.Outlets
	notary  *notary.Notary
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

func (f *logFeature) addFlags(flags *pflag.FlagSet) {
	f.key.addFlags(flags)
	flags.DurationVar(&f.interval, "checkpoint-interval", time.Minute, "how often a checkpoint is signed, cosigned and published")
	flags.StringArrayVar(&f.destinations, "publish", nil, "`folder or URL` to send checkpoints to; repeats")
	flags.StringArrayVar(&f.witnesses, "witness", nil, "`KEY@URL` of a C2SP witness to cosign checkpoints; repeats")
}

func (f *logFeature) configure(*node) error {
	if f.interval <= 0 {
		return errors.New("--checkpoint-interval must be more than zero")
	}
	for _, text := range f.destinations {
		destination, err := notary.ParseDestination(text)
		if err != nil {
			return fmt.Errorf("--publish: %w", err)
		}
		f.outlets.Destinations = append(f.outlets.Destinations, destination)
	}
	for _, text := range f.witnesses {
		witness, err := notary.ParseWitness(text)
		if err != nil {
			return fmt.Errorf("--witness: %w", err)
		}
		f.outlets.Witnesses = append(f.outlets.Witnesses, witness)
	}
	return nil
}

func (f *logFeature) start(ctx context.Context, n *node) error {
	signer, err := n.notary(ctx)
	if err != nil {
		return err
	}
	n.rest.Routes = append(n.rest.Routes, rest.LogRoutes(signer)...)
	n.background(func(ctx context.Context) { signer.Run(ctx, f.outlets, f.interval) })
	n.atExit(func() { f.signLast(n) })
	return nil
}

// signLast opens the store once more, since the node's last entries are written as it closes.
func (f *logFeature) signLast(n *node) {
	const patience = 2 * time.Second
	ctx, cancel := context.WithTimeout(context.Background(), 4*patience)
	defer cancel()
	config := repository.Config{}
	config.Ledger.Log = n.log
	err := withRepository(ctx, n.flags.store.openExisting, config, func(repo *repository.Repository) error {
		f.notary.Rebind(repo)
		f.notary.Publish(ctx, f.outlets, patience)
		return nil
	})
	if err != nil {
		notary.LogFailure(n.log, err)
	}
}
