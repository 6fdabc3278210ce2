package node

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/review/detect/webhook"
	"github.com/auditkeep/auditkeep/internal/server/rest"
)

// Detect says what raises alerts, and who is told of them.
type Detect struct {
	// Off raises no alerts on this node. It still serves and sends those of other nodes.
	Off           bool
	Rules         Rules
	Webhooks      []string
	WebhookSecret string
	// WebhookDetails puts an alert's sentence, users and patients in its webhooks.
	WebhookDetails bool
}

// detectFeature raises alerts, serves them and sends webhooks.
type detectFeature struct {
	rules  *LoadedRules
	sender webhook.Sender
}

func (f *detectFeature) configure(n *node) (err error) {
	c := n.config.Detect
	f.sender.Details = c.WebhookDetails
	for _, url := range c.Webhooks {
		endpoint, err := webhook.ParseEndpoint(url)
		if err != nil {
			return fmt.Errorf("--webhook: %w", err)
		}
		f.sender.Endpoints = append(f.sender.Endpoints, endpoint)
	}
	if len(c.Webhooks) > 0 {
		if f.sender.Key, err = webhook.ParseSecret(c.WebhookSecret); err != nil {
			return fmt.Errorf("--webhook needs --webhook-secret: %w", err)
		}
	} else if f.sender.Details {
		return errors.New("--webhook-details needs --webhook")
	}
	f.rules, err = c.Rules.Load(n.config.Zone, n.log)
	if err != nil {
		return err
	}
	n.detection = f.rules.Config
	n.roster = f.rules.Roster
	return nil
}

func (f *detectFeature) start(ctx context.Context, n *node) error {
	n.addRoutes(rest.AlertRoutes()...)
	if err := f.placeWatches(ctx, n); err != nil {
		return err
	}
	n.background(func(ctx context.Context) { f.logMatches(ctx, n) })
	f.sender.Repository = n.repo
	f.sender.Directory = n.directory
	f.sender.RootURL = n.publicURL()
	n.background(f.sender.Run)
	if !n.config.Detect.Off {
		n.background(detect.New(n.repo.Ledger, n.detection, f.sender.Notify).Run)
	}
	return nil
}

// placeWatches goes on past a name that it cannot place, since a namesake's arrival must not keep the repository from starting.
func (f *detectFeature) placeWatches(ctx context.Context, n *node) error {
	var watches []detect.Watch
	var refused []RefusedWatch
	err := n.directory.Read(ctx, func(v *directory.View) (err error) {
		watches, refused, err = f.rules.ResolveWatches(v)
		return err
	})
	for _, r := range refused {
		n.log.Error(r.Where + ": no watch was placed, because several patients have this name or the index is not ready: give an id")
	}
	if err != nil || len(watches) == 0 {
		return err
	}
	list := detect.WatchList{Repository: n.repo, Directory: n.directory, By: LocalCaller()}
	if err := list.AddAll(ctx, watches); err != nil {
		return fmt.Errorf("--watch: %w", err)
	}
	return nil
}

// logMatches waits until the index is ready.
func (f *detectFeature) logMatches(ctx context.Context, n *node) {
	const pause = 10 * time.Second
	for {
		err := n.directory.Read(ctx, f.rules.LogMatches)
		if err == nil || ctx.Err() != nil {
			return
		}
		if !errors.Is(err, index.ErrBehind) && !errors.Is(err, index.ErrOutdated) {
			n.log.Warn("the roster and the watches could not be compared with the log", "error", err)
			return
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause):
		}
	}
}
