package access

import (
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
)

// TokenCacheTime is the longest that a stored token is trusted without asking
// the store, and so how long a revocation takes to reach every node.
const TokenCacheTime = 250 * time.Millisecond

// NoAuthName is the name of every caller under Config.NoAuth.
const NoAuthName = "local:no-auth"

const (
	cacheEntries    = 10_000
	maxBearerLength = 32 << 10
)

// Tokens finds stored tokens, revoked and expired ones too.
type Tokens interface {
	// TokenByHash must see every change that was committed before the call.
	TokenByHash(ctx context.Context, hash string) (Token, bool, error)
}

// Config says which credentials are accepted.
type Config struct {
	Tokens Tokens
	// NoAuth makes everyone an admin. Check each listener with CheckLoopback.
	NoAuth bool

	// OIDCIssuer and OIDCAudience are set together, to accept that issuer's JWTs.
	OIDCIssuer   string
	OIDCAudience string
	// PatientBase is the FHIR base whose patients a JWT's patient claim names.
	PatientBase string

	CertificateRoles []CertificateRole

	// Now is the clock that credentials are judged by. Nil means time.Now.
	Now func() time.Time
}

// Authenticator checks credentials. It is safe for concurrent use.
type Authenticator struct {
	config Config
	issuer *issuer // nil without OIDC
	// cache holds only accepted credentials, so a caller without one cannot fill it.
	cache *lru.Cache[[sha256.Size]byte, accepted]
}

type accepted struct {
	principal *Principal
	until     time.Time
}

// NewAuthenticator checks the configuration. It does not contact the issuer.
func NewAuthenticator(config Config) (*Authenticator, error) {
	if config.Now == nil {
		config.Now = time.Now
	}
	var err error
	if config.PatientBase, err = ParseBase(config.PatientBase); err != nil {
		return nil, fmt.Errorf("patient base: %w", err)
	}
	a := &Authenticator{config: config}
	if (config.OIDCIssuer == "") != (config.OIDCAudience == "") {
		return nil, errors.New("--oidc-issuer and --oidc-audience go together: without an audience, tokens meant for other services would be accepted")
	}
	if config.OIDCIssuer != "" {
		if a.issuer, err = newIssuer(config.OIDCIssuer); err != nil {
			return nil, err
		}
	}
	if a.cache, err = lru.New[[sha256.Size]byte, accepted](cacheEntries); err != nil {
		return nil, err
	}
	return a, nil
}

// Authenticate returns who sent a request: by its bearer token if it has one,
// otherwise by its client certificate, which the handshake must have verified.
// The error is ErrNoCredential, a *RefusedError, or wraps ErrUnavailable.
func (a *Authenticator) Authenticate(r *http.Request) (*Principal, error) {
	scheme, bearer, _ := strings.Cut(r.Header.Get("Authorization"), " ")
	switch {
	case a.config.NoAuth || strings.EqualFold(scheme, "Bearer"):
		return a.AuthenticateSecret(r.Context(), bearer)
	case r.TLS != nil && len(r.TLS.PeerCertificates) > 0:
		return a.AuthenticateCertificate(r.TLS.PeerCertificates[0])
	case scheme != "":
		return nil, &RefusedError{Reason: Malformed}
	}
	return nil, ErrNoCredential
}

// AuthenticateSecret returns the holder of a token's secret or a JWT. Its errors are those of Authenticate.
func (a *Authenticator) AuthenticateSecret(ctx context.Context, bearer string) (*Principal, error) {
	bearer = strings.TrimSpace(bearer)
	switch {
	case a.config.NoAuth:
		return &Principal{Name: NoAuthName, Role: Admin}, nil
	case bearer == "":
		return nil, ErrNoCredential
	case len(bearer) > maxBearerLength:
		return nil, &RefusedError{Reason: Malformed}
	}
	// The time is taken before the store is asked, so that a slow answer is not cached for longer than TokenCacheTime.
	now := a.config.Now()
	key := sha256.Sum256([]byte(bearer))
	if hit, ok := a.cache.Get(key); ok && now.Before(hit.until) && !hit.principal.expired(now) {
		return hit.principal, nil
	}
	fresh, err := a.check(ctx, bearer, now)
	if err != nil {
		return nil, err
	}
	a.cache.Add(key, fresh)
	return fresh.principal, nil
}

func (a *Authenticator) check(ctx context.Context, bearer string, now time.Time) (accepted, error) {
	switch {
	case strings.HasPrefix(bearer, SecretPrefix):
		p, err := a.authenticateHash(ctx, HashSecret(bearer), now)
		return accepted{p, now.Add(TokenCacheTime)}, err
	case a.issuer != nil && strings.Count(bearer, ".") == 2:
		p, err := a.authenticateJWT(ctx, bearer, now)
		if err != nil {
			return accepted{}, err
		}
		return accepted{p, p.Expires}, nil
	}
	return accepted{}, &RefusedError{Reason: Unknown}
}

func (a *Authenticator) authenticateHash(ctx context.Context, hash string, now time.Time) (*Principal, error) {
	if a.config.Tokens == nil {
		return nil, &RefusedError{Reason: Unknown}
	}
	token, found, err := a.config.Tokens.TokenByHash(ctx, hash)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrUnavailable, err)
	}
	if !found {
		return nil, &RefusedError{Reason: Unknown}
	}
	if err := token.Check(now); err != nil {
		return nil, err
	}
	return token.Principal(), nil
}

// CheckLoopback returns an error unless only this machine can reach an address, given as host or host:port.
func CheckLoopback(address string) error {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		host = strings.Trim(address, "[]")
	}
	ip, err := netip.ParseAddr(host)
	if err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost") {
		return nil
	}
	return fmt.Errorf("%q is not a loopback address such as 127.0.0.1:8080", address)
}
