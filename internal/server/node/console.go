package node

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/server/console"
)

// Console says how people sign in to the web console.
type Console struct {
	// ClientID turns single sign-on on, at the issuer of Config.Access.
	ClientID, ClientSecret string
	// Scopes are separated by spaces.
	Scopes                       string
	SessionIdle, SessionLifetime time.Duration
}

// consoleFeature serves the web console on every path that no route has.
type consoleFeature struct{ config console.Config }

func (f *consoleFeature) configure(n *node) error {
	c := &f.config
	c.OIDC.Issuer = n.config.Access.OIDCIssuer
	c.OIDC.Audience = n.config.Access.OIDCAudience
	c.OIDC.ClientID = n.config.Console.ClientID
	c.OIDC.ClientSecret = n.config.Console.ClientSecret
	c.OIDC.Scopes = strings.Fields(n.config.Console.Scopes)
	c.IdleTime = n.config.Console.SessionIdle
	c.Lifetime = n.config.Console.SessionLifetime
	c.Demo = n.config.Demo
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
	c.Directory = n.directory
	pages, err := console.New(*c)
	if err != nil {
		return err
	}
	n.rest.Console = pages
	n.background(pages.SweepSessions)
	return nil
}
