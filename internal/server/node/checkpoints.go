package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/server/rest"
)

// checkpointFeature signs and publishes checkpoints, and serves them with proofs.
type checkpointFeature struct {
	interval                time.Duration
	destinations, witnesses []string

	outlets notary.Outlets
}

func (f *checkpointFeature) addFlags(flags *pflag.FlagSet) {
	flags.DurationVar(&f.interval, "checkpoint-interval", time.Minute, "how often a checkpoint is signed, cosigned and published")
	flags.StringArrayVar(&f.destinations, "publish", nil, "`folder or URL` to send checkpoints to; repeats")
	flags.StringArrayVar(&f.witnesses, "witness", nil, "`KEY@URL` of a C2SP witness to cosign checkpoints; repeats")
}

func (f *checkpointFeature) configure(*node) error {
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

func (f *checkpointFeature) start(_ context.Context, n *node) error {
	n.rest.Routes = append(n.rest.Routes, rest.LogRoutes(n.notary)...)
	n.background(func(ctx context.Context) { n.notary.Run(ctx, f.outlets, f.interval) })
	return nil
}

// signLast seals the node's last entry, the record of its stop.
func (f *checkpointFeature) signLast(ctx context.Context, n *node) {
	const patience = 2 * time.Second
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 4*patience)
	defer cancel()
	n.notary.Publish(ctx, f.outlets, patience)
}
