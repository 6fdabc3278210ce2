package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/server/rest"
)

// Checkpoints say how often checkpoints are signed, and where they go.
type Checkpoints struct {
	Interval time.Duration
	// Publish holds folders and URLs.
	Publish []string
	// Witnesses are each KEY@URL.
	Witnesses []string
}

// checkpointFeature signs and publishes checkpoints, and serves them with proofs.
type checkpointFeature struct{ outlets notary.Outlets }

func (f *checkpointFeature) configure(n *node) error {
	c := n.config.Checkpoints
	if c.Interval <= 0 {
		return errors.New("--checkpoint-interval must be more than zero")
	}
	for _, text := range c.Publish {
		destination, err := notary.ParseDestination(text)
		if err != nil {
			return fmt.Errorf("--publish: %w", err)
		}
		f.outlets.Destinations = append(f.outlets.Destinations, destination)
	}
	for _, text := range c.Witnesses {
		witness, err := notary.ParseWitness(text)
		if err != nil {
			return fmt.Errorf("--witness: %w", err)
		}
		f.outlets.Witnesses = append(f.outlets.Witnesses, witness)
	}
	return nil
}

func (f *checkpointFeature) start(_ context.Context, n *node) error {
	n.addRoutes(rest.LogRoutes(n.notary)...)
	n.background(func(ctx context.Context) { n.notary.Run(ctx, f.outlets, n.config.Checkpoints.Interval) })
	n.afterStop(func(ctx context.Context) { f.signLast(ctx, n) })
	return nil
}

// signLast signs a checkpoint that covers the node's last entry, the record of its stop.
func (f *checkpointFeature) signLast(ctx context.Context, n *node) {
	const timeout = 2 * time.Second
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 4*timeout)
	defer cancel()
	n.notary.Publish(ctx, f.outlets, timeout)
}
