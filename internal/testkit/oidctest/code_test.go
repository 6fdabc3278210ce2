package oidctest

import (
	"net/http"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
)

func TestCodeFlowWithAStandardClient(t *testing.T) {
	ctx, issuer := t.Context(), New(t)
	provider, err := oidc.NewProvider(ctx, issuer.URL)
	if err != nil {
		t.Fatal(err)
	}
	config := oauth2.Config{ClientID: "console", Endpoint: provider.Endpoint(), RedirectURL: "http://127.0.0.1/back"}
	config.Endpoint.AuthStyle = oauth2.AuthStyleInHeader
	verifier := oauth2.GenerateVerifier()
	authorize := func() string {
		browser := http.Client{CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
		response, err := browser.Get(config.AuthCodeURL("s", oidc.Nonce("n"), oauth2.S256ChallengeOption(verifier)))
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		back, err := response.Location()
		if err != nil || back.Query().Get("state") != "s" {
			t.Fatalf("redirected to %v (%v)", back, err)
		}
		return back.Query().Get("code")
	}
	if authorize() != "" {
		t.Error("a code with nobody signed in")
	}
	issuer.SignIn(Claims{Subject: "officer"})
	if _, err := config.Exchange(ctx, authorize(), oauth2.VerifierOption("wrong")); err == nil {
		t.Error("a wrong PKCE verifier was accepted")
	}
	code := authorize()
	token, err := config.Exchange(ctx, code, oauth2.VerifierOption(verifier))
	if err != nil {
		t.Fatal(err)
	}
	id, err := provider.Verifier(&oidc.Config{ClientID: "console"}).Verify(ctx, token.Extra("id_token").(string))
	if err != nil || id.Subject != "officer" || id.Nonce != "n" {
		t.Errorf("ID token %+v, %v", id, err)
	}
	if _, err := config.Exchange(ctx, code, oauth2.VerifierOption(verifier)); err == nil {
		t.Error("a code was redeemed twice")
	}
}
