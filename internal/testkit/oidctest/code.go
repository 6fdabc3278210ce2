package oidctest

import (
	"crypto/rand"
	"net/http"
	"net/url"

	"golang.org/x/oauth2"
)

// grant is what an authorization code stands for.
type grant struct {
	user    Claims
	request url.Values
}

// SignIn sets who is signed in at the issuer. The authorization endpoint asks
// nothing: it redirects back with a code for this user, or with access_denied
// if there is none. The access token has the claims as given; the ID token has
// the client as its audience, and the nonce.
func (i *Issuer) SignIn(user Claims) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.user = &user
}

func (i *Issuer) serveAuthorize(w http.ResponseWriter, r *http.Request) {
	request := r.URL.Query()
	back, err := url.Parse(request.Get("redirect_uri"))
	if err != nil || !back.IsAbs() || request.Get("response_type") != "code" || request.Get("client_id") == "" {
		http.Error(w, "need response_type=code, client_id and redirect_uri", http.StatusBadRequest)
		return
	}
	answer := back.Query()
	answer.Set("state", request.Get("state"))
	i.mu.Lock()
	if i.user == nil {
		answer.Set("error", "access_denied")
	} else {
		code := rand.Text()
		i.grants[code] = grant{*i.user, request}
		answer.Set("code", code)
	}
	i.mu.Unlock()
	back.RawQuery = answer.Encode()
	http.Redirect(w, r, back.String(), http.StatusFound)
}

// serveToken redeems a code once, for the client, redirect URI and PKCE verifier that asked for it.
func (i *Issuer) serveToken(w http.ResponseWriter, r *http.Request) {
	code := r.PostFormValue("code")
	i.mu.Lock()
	g, found := i.grants[code]
	delete(i.grants, code)
	i.mu.Unlock()
	client := r.PostFormValue("client_id")
	if basic, _, ok := r.BasicAuth(); ok {
		client, _ = url.QueryUnescape(basic) // empty, and so refused, if malformed
	}
	challenge := g.request.Get("code_challenge")
	if !found || r.PostFormValue("grant_type") != "authorization_code" || client != g.request.Get("client_id") ||
		r.PostFormValue("redirect_uri") != g.request.Get("redirect_uri") ||
		challenge != "" && challenge != oauth2.S256ChallengeFromVerifier(r.PostFormValue("code_verifier")) {
		writeJSON(w, http.StatusBadRequest, struct {
			Error string `json:"error"`
		}{"invalid_grant"})
		return
	}
	identity := Claims{Subject: g.user.Subject, Username: g.user.Username, Audience: client, Nonce: g.request.Get("nonce")}
	writeJSON(w, http.StatusOK, struct {
		Type   string `json:"token_type"`
		Access string `json:"access_token"`
		ID     string `json:"id_token"`
		Scope  string `json:"scope,omitempty"`
	}{"Bearer", i.Sign(g.user), i.Sign(identity), g.user.Scope})
}
