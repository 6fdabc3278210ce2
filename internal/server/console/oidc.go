package console

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"github.com/auditkeep/auditkeep/internal/auth/access"
)

// OIDC is the console's registration at an issuer. Issuer and Audience are the authenticator's.
type OIDC struct {
	Issuer, Audience string
	// ClientSecret is empty for a public client.
	ClientID, ClientSecret string
	// Scopes are asked for beside openid.
	Scopes []string
}

const (
	issuerTimeout = 10 * time.Second
	// attemptTime is how long someone may take at the issuer.
	attemptTime = 10 * time.Minute
	// maxNextBytes limits the address to return to, so that the flow's state fits in a cookie.
	maxNextBytes = 1024
)

// issuer is discovered when it is first needed, so that the server starts without it.
type issuer struct{ provider atomic.Pointer[oidc.Provider] }

func (i *issuer) discover(ctx context.Context, address string) (*oidc.Provider, error) {
	if provider := i.provider.Load(); provider != nil {
		return provider, nil
	}
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, &http.Client{Timeout: issuerTimeout}), address)
	if err == nil {
		err = errors.Join(checkHTTPS(provider.Endpoint().AuthURL), checkHTTPS(provider.Endpoint().TokenURL))
	}
	if err != nil {
		return nil, fmt.Errorf("%w: OIDC issuer: %w", access.ErrUnavailable, err)
	}
	i.provider.Store(provider)
	return provider, nil
}

func checkHTTPS(endpoint string) error {
	u, err := url.Parse(endpoint)
	if err != nil || u.Scheme != "https" && access.CheckLoopback(u.Host) != nil {
		return fmt.Errorf("its endpoint %q is not https", endpoint)
	}
	return nil
}

func (v *visit) oauthClient() (*oauth2.Config, *oidc.Provider, error) {
	if v.OIDC.ClientID == "" {
		return nil, nil, &problem{http.StatusNotFound, "Single sign-on is not set up", "Sign in with a token, or start the server with --oidc-client-id."}
	}
	provider, err := v.issuer.discover(v.ctx, v.OIDC.Issuer)
	if err != nil {
		return nil, nil, err
	}
	endpoint := provider.Endpoint()
	if v.OIDC.ClientSecret == "" {
		endpoint.AuthStyle = oauth2.AuthStyleInParams
	}
	return &oauth2.Config{
		ClientID: v.OIDC.ClientID, ClientSecret: v.OIDC.ClientSecret, Endpoint: endpoint,
		RedirectURL: v.RootURL() + "/sign-in/callback", Scopes: append([]string{oidc.ScopeOpenID}, v.OIDC.Scopes...),
	}, provider, nil
}

// startOIDC begins the authorization code flow. Its state is kept in a cookie, so that
// any node can finish it and someone who is not signed in writes nothing to the store.
func startOIDC(v *visit) error {
	client, _, err := v.oauthClient()
	if err != nil {
		return err
	}
	state := rand.Text()
	nonce := rand.Text()
	verifier := oauth2.GenerateVerifier()
	next := localTarget(v.param("next"))
	if len(next) > maxNextBytes {
		next = "/"
	}
	v.setCookie(oidcCookie, changed(nil, "state", state, "nonce", nonce, "verifier", verifier, "next", next).Encode(), attemptTime)
	// SMART calls the audience aud, and other issuers audience.
	http.Redirect(v.W, v.R, client.AuthCodeURL(state, oidc.Nonce(nonce), oauth2.S256ChallengeOption(verifier),
		oauth2.SetAuthURLParam("aud", v.OIDC.Audience), oauth2.SetAuthURLParam("audience", v.OIDC.Audience)), http.StatusSeeOther)
	return nil
}

// finishOIDC ends the flow. The ID token proves that this browser has just signed in.
// The access token says who that is and what they may do, as it would at the REST door.
func finishOIDC(v *visit) error {
	client, provider, err := v.oauthClient()
	if err != nil {
		return err
	}
	attempt, _ := url.ParseQuery(v.cookie(oidcCookie)) // what is malformed has no state
	v.clearCookie(oidcCookie)
	next := localTarget(attempt.Get("next"))
	refuse := func(reason string) error {
		v.recordFailedSignIn("", reason)
		return &signInNeeded{http.StatusUnauthorized, "Single sign-on failed: " + reason + ".", next}
	}
	if attempt.Get("state") == "" || !sameSecret(attempt.Get("state"), v.param("state")) {
		return refuse("it was not started in this browser, or took too long")
	}
	if v.param("code") == "" {
		return refuse("the issuer did not let you in")
	}
	ctx, cancel := context.WithTimeout(v.ctx, issuerTimeout)
	defer cancel()
	tokens, err := client.Exchange(ctx, v.param("code"), oauth2.VerifierOption(attempt.Get("verifier")))
	if answer, ok := errors.AsType[*oauth2.RetrieveError](err); ok && answer.Response.StatusCode < http.StatusInternalServerError {
		v.Repository.Log.Warn("the OIDC issuer refused a code", "status", answer.Response.StatusCode, "error", access.Redact(answer.ErrorCode))
		return refuse("the issuer refused the code or the client")
	}
	if err != nil {
		return fmt.Errorf("%w: OIDC issuer: %w", access.ErrUnavailable, err)
	}
	raw, _ := tokens.Extra("id_token").(string)
	identity, err := provider.Verifier(&oidc.Config{ClientID: client.ClientID}).Verify(ctx, raw)
	if err != nil || !sameSecret(identity.Nonce, attempt.Get("nonce")) {
		return refuse("the ID token is not valid for this sign-in")
	}
	if err := v.authenticate(tokens.AccessToken, next); err != nil {
		return err
	}
	return v.startSession(&session{Issuer: v.OIDC.Issuer}, "OIDC", next)
}
