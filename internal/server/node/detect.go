package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/review/detect/webhook"
	"github.com/auditkeep/auditkeep/internal/server/rest"
)

// detectFeature raises alerts, serves them and sends webhooks.
type detectFeature struct {
	ruleFlags
	off      bool
	webhooks []string
	secret   string
	sender   webhook.Sender
}

func (f *detectFeature) addFlags(flags *pflag.FlagSet) {
	flags.BoolVar(&f.off, "no-detect", false, "raise no alerts on this node")
	f.ruleFlags.addFlags(flags)
	flags.StringArrayVar(&f.webhooks, "webhook", nil, "`URL` to notify of alerts; repeats")
	flags.StringVar(&f.secret, "webhook-secret", "", "`secret` that signs webhooks; best given as "+variableOf("webhook-secret"))
	flags.BoolVar(&f.sender.Details, "webhook-details", false, "put the sentence, users and patients of an alert in its webhooks")
}

func (f *detectFeature) configure(n *node) (err error) {
	for _, url := range f.webhooks {
		endpoint, err := webhook.ParseEndpoint(url)
		if err != nil {
			return fmt.Errorf("--webhook: %w", err)
		}
		f.sender.Endpoints = append(f.sender.Endpoints, endpoint)
	}
	if len(f.webhooks) > 0 {
		if f.sender.Key, err = webhook.ParseSecret(f.secret); err != nil {
			return fmt.Errorf("--webhook needs --webhook-secret: %w", err)
		}
	} else if f.sender.Details {
		return errors.New("--webhook-details needs --webhook")
	}
	return f.load(n.log)
}

func (f *detectFeature) start(ctx context.Context, n *node) error {
	n.rest.Routes = append(n.rest.Routes, rest.AlertRoutes()...)
	for _, patient := range f.watched {
		if err := detect.AddWatch(ctx, n.repo, patient, "", localCaller()); err != nil {
			return fmt.Errorf("--watch: %w", err)
		}
	}
	f.sender.Repository = n.repo
	f.sender.RootURL = cmp.Or(n.flags.publicURL, n.url)
	n.background(f.sender.Run)
	if !f.off {
		f.config.Zone = n.flags.zone.location()
		n.background(detect.New(n.repo.Ledger, f.config, f.sender.Notify).Run)
	}
	return nil
}
