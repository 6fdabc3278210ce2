package access

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"
	lru "github.com/hashicorp/golang-lru/v2"
)

// Verifier checks JWTs that are meant for another service: only their
// signature, issuer, audience and time. It is safe for concurrent use.
type Verifier struct {
	issuer   *issuer
	audience string
	// expiries caches only good tokens, so a caller without one cannot fill it.
	expiries *lru.Cache[[sha256.Size]byte, time.Time]
}

// NewVerifier does not contact the issuer. An empty audience accepts any.
func NewVerifier(issuerURL, audience string) (*Verifier, error) {
	issuer, err := newIssuer(issuerURL)
	if err != nil {
		return nil, err
	}
	expiries, err := lru.New[[sha256.Size]byte, time.Time](cacheEntries)
	return &Verifier{issuer, audience, expiries}, err
}

// Verify returns nil for a good token. The error is a *RefusedError, or wraps ErrUnavailable.
func (v *Verifier) Verify(ctx context.Context, token string) error {
	key := sha256.Sum256([]byte(token))
	now := time.Now()
	if expiry, ok := v.expiries.Get(key); ok && now.Before(expiry) {
		return nil
	}
	payload, err := v.issuer.verify(ctx, token)
	if err != nil {
		return err
	}
	var c jwt.Claims
	if json.Unmarshal(payload, &c) != nil {
		return &RefusedError{Reason: Malformed}
	}
	if reason := reasonToRefuse(&c, v.issuer.url, v.audience, now); reason != "" {
		return &RefusedError{Reason: reason}
	}
	v.expiries.Add(key, c.Expiry.Time())
	return nil
}
