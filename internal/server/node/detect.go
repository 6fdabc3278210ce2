package node

import (
	"context"
	"errors"
	"fmt"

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
	watched []string
	sender  webhook.Sender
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
	n.detection, f.watched, err = c.Rules.Load(n.config.Zone, n.log)
	return err
}

func (f *detectFeature) start(ctx context.Context, n *node) error {
	n.addRoutes(rest.AlertRoutes()...)
	for _, patient := range f.watched {
		if err := detect.AddWatch(ctx, n.repo, patient, "", LocalCaller()); err != nil {
			return fmt.Errorf("--watch: %w", err)
		}
	}
	f.sender.Repository = n.repo
	f.sender.Directory = n.directory
	f.sender.RootURL = n.publicURL()
	n.background(f.sender.Run)
	if !n.config.Detect.Off {
		n.background(detect.New(n.repo.Ledger, n.detection, f.sender.Notify).Run)
	}
	return nil
}
