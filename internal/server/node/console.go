package main

import (
	"context"
	"errors"
	"strings"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/server/console"
)

// consoleFeature serves the web console on every path that no route has.
type consoleFeature struct {
	config console.Config
	scopes string
}

func (f *consoleFeature) addFlags(flags *pflag.FlagSet) {
	c := &f.config
	flags.StringVar(&c.OIDC.ClientID, "oidc-client-id", "", "the console's client `id` at --oidc-issuer; turns single sign-on on")
	flags.StringVar(&c.OIDC.ClientSecret, "oidc-client-secret", "", "`secret` of that client, if it has one; best given as "+variableOf("oidc-client-secret"))
	flags.StringVar(&f.scopes, "oidc-scopes", "profile user/AuditEvent.rs", "`scopes` that the console asks for, beside openid")
	flags.DurationVar(&c.IdleTime, "session-idle", console.DefaultIdleTime, "how long a console session lasts without use")
	flags.DurationVar(&c.Lifetime, "session-lifetime", console.DefaultLifetime, "how long a console session lasts at most")
}

func (f *consoleFeature) configure(n *node) error {
	c := &f.config
	c.OIDC.Issuer = n.flags.access.OIDCIssuer
	c.OIDC.Audience = n.flags.access.OIDCAudience
	c.OIDC.Scopes = strings.Fields(f.scopes)
	switch {
	case c.OIDC.ClientID != "" && c.OIDC.Issuer == "":
		return errors.New("--oidc-client-id needs --oidc-issuer and --oidc-audience")
	case c.OIDC.ClientSecret != "" && c.OIDC.ClientID == "":
		return errors.New("--oidc-client-secret needs --oidc-client-id")
	case min(c.IdleTime, c.Lifetime) <= 0:
		return errors.New("--session-idle and --session-lifetime must be more than zero")
	}
	return nil
}

func (f *consoleFeature) start(_ context.Context, n *node) error {
	c := &f.config
	c.Notary = n.notary
	c.Repository = n.repo
	c.Authenticator = n.auth
	c.Throttle = n.throttle
	c.PublicURL = n.rest.PublicURL
	c.Release = n.rest.Release
	c.Search = n.rest.Search
	pages, err := console.New(*c)
	if err != nil {
		return err
	}
	n.rest.Console = pages
	n.background(pages.SweepSessions)
	return nil
}
