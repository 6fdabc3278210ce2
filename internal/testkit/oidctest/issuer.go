// Package oidctest is an OpenID Connect issuer on loopback, for tests.
package oidctest

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// Audience is the audience of a JWT whose claims name no other.
const Audience = "https://auditkeep.example.org/fhir"

// Claims are a JWT's content. Issuer, Audience and Expires default to good values.
type Claims struct {
	Issuer    string    `json:"iss"`
	Audience  string    `json:"aud"`
	Subject   string    `json:"sub,omitempty"`
	ClientID  string    `json:"client_id,omitempty"`
	Username  string    `json:"preferred_username,omitempty"`
	Scope     string    `json:"scope,omitempty"`
	Scp       []string  `json:"scp,omitempty"`
	Patient   string    `json:"patient,omitempty"`
	Nonce     string    `json:"nonce,omitempty"`
	Expires   time.Time `json:"-"`
	NotBefore time.Time `json:"-"`
}

// Issuer serves discovery, keys and the authorization code flow.
type Issuer struct {
	URL string
	// Down makes every request fail with 503.
	Down atomic.Bool
	// KeyFetches counts the requests for the keys.
	KeyFetches atomic.Int64

	tb  testing.TB
	key atomic.Pointer[jose.JSONWebKey]

	mu     sync.Mutex
	user   *Claims
	grants map[string]grant // by authorization code
}

// New starts an issuer that ends with the test.
func New(tb testing.TB) *Issuer {
	i := &Issuer{tb: tb, grants: map[string]grant{}}
	i.RotateKey()
	mux := http.NewServeMux()
	mux.HandleFunc("GET /.well-known/openid-configuration", i.serveDiscovery)
	mux.HandleFunc("GET /keys", i.serveKeys)
	mux.HandleFunc("GET /authorize", i.serveAuthorize)
	mux.HandleFunc("POST /token", i.serveToken)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if i.Down.Load() {
			http.Error(w, "down", http.StatusServiceUnavailable)
			return
		}
		mux.ServeHTTP(w, r)
	}))
	tb.Cleanup(server.Close)
	i.URL = server.URL
	return i
}

// RotateKey replaces the signing key, and withdraws the old one.
func (i *Issuer) RotateKey() {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		i.tb.Fatal(err)
	}
	i.key.Store(&jose.JSONWebKey{Key: key, KeyID: rand.Text(), Algorithm: string(jose.ES256), Use: "sig"})
}

// Sign returns a JWT with the claims.
func (i *Issuer) Sign(c Claims) string { return i.SignPayload(i.payload(c)) }

// SignPayload returns a JWT with exactly this payload.
func (i *Issuer) SignPayload(payload []byte) string { return i.sign(i.key.Load(), payload) }

// SignWithWrongKey returns a JWT that names the issuer's key but is signed by another.
func (i *Issuer) SignWithWrongKey(c Claims) string {
	other := Issuer{tb: i.tb}
	other.RotateKey()
	key := other.key.Load()
	key.KeyID = i.key.Load().KeyID
	return i.sign(key, i.payload(c))
}

func (i *Issuer) payload(c Claims) []byte {
	c.Issuer = cmp.Or(c.Issuer, i.URL)
	c.Audience = cmp.Or(c.Audience, Audience)
	if c.Expires.IsZero() {
		c.Expires = time.Now().Add(time.Hour)
	}
	payload, err := json.Marshal(struct {
		Claims
		Exp int64            `json:"exp"`
		Iat int64            `json:"iat"`
		Nbf *jwt.NumericDate `json:"nbf,omitempty"`
	}{c, c.Expires.Unix(), time.Now().Unix(), jwt.NewNumericDate(c.NotBefore)})
	if err != nil {
		i.tb.Error(err)
	}
	return payload
}

func (i *Issuer) sign(key *jose.JSONWebKey, payload []byte) string {
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.ES256, Key: key}, nil)
	if err != nil {
		i.tb.Error(err)
		return ""
	}
	signed, err := signer.Sign(payload)
	if err != nil {
		i.tb.Error(err)
		return ""
	}
	text, err := signed.CompactSerialize()
	if err != nil {
		i.tb.Error(err)
	}
	return text
}

func (i *Issuer) serveDiscovery(w http.ResponseWriter, _ *http.Request) {
	writeJSON(w, http.StatusOK, struct {
		Issuer     string   `json:"issuer"`
		Keys       string   `json:"jwks_uri"`
		Authorize  string   `json:"authorization_endpoint"`
		Token      string   `json:"token_endpoint"`
		Algorithms []string `json:"id_token_signing_alg_values_supported"`
	}{i.URL, i.URL + "/keys", i.URL + "/authorize", i.URL + "/token", []string{string(jose.ES256)}})
}

func (i *Issuer) serveKeys(w http.ResponseWriter, _ *http.Request) {
	i.KeyFetches.Add(1)
	writeJSON(w, http.StatusOK, jose.JSONWebKeySet{Keys: []jose.JSONWebKey{i.key.Load().Public()}})
}

func writeJSON(w http.ResponseWriter, status int, body any) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // the client sees a failed write
}
