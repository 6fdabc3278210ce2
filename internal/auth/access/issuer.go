package access

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"github.com/go-jose/go-jose/v4"
	"golang.org/x/sync/singleflight"
)

const (
	fetchTimeout  = 5 * time.Second
	fetchInterval = time.Second // the least time between two fetches
	keysMaxAge    = 10 * time.Minute
	maxKeysSize   = 1 << 20
	maxRedirects  = 10
)

// issuer holds an OIDC issuer's signing keys. It is used instead of
// oidc.RemoteKeySet, which asks the issuer again for every bad signature, and
// otherwise never does, so that it goes on trusting a withdrawn key.
type issuer struct {
	url    string
	client *http.Client
	keys   atomic.Pointer[keySet] // nil until the first fetch succeeds

	flight    singleflight.Group
	lastFetch time.Time // used only inside flight, which runs one fetch at a time
}

type keySet struct {
	keys    []jose.JSONWebKey
	fetched time.Time
}

func newIssuer(address string) (*issuer, error) {
	if err := checkHTTPS(address); err != nil {
		return nil, fmt.Errorf("OIDC issuer: %w", err)
	}
	return &issuer{url: address, client: &http.Client{CheckRedirect: checkRedirect}}, nil
}

func checkRedirect(next *http.Request, earlier []*http.Request) error {
	if len(earlier) >= maxRedirects {
		return errors.New("too many redirects")
	}
	return checkHTTPS(next.URL.String())
}

// checkHTTPS refuses plain HTTP beyond loopback, where someone on the network could replace the keys.
func checkHTTPS(address string) error {
	u, err := url.Parse(address)
	if err != nil || u.Host == "" || u.Scheme != "https" && (u.Scheme != "http" || CheckLoopback(u.Host) != nil) {
		return fmt.Errorf("%q must be an https URL (http only on loopback)", address)
	}
	return nil
}

// verify returns the payload of a JWT that the issuer signed.
func (i *issuer) verify(ctx context.Context, raw string) ([]byte, error) {
	signed, err := jose.ParseSignedCompact(raw, []jose.SignatureAlgorithm{
		jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512,
		jose.ES256, jose.ES384, jose.ES512, jose.EdDSA,
	})
	if _, ok := errors.AsType[*jose.ErrUnexpectedSignatureAlgorithm](err); ok {
		return nil, &RefusedError{Reason: BadSignature}
	}
	if err != nil {
		return nil, &RefusedError{Reason: Malformed}
	}
	held := i.keys.Load()
	if held != nil && time.Since(held.fetched) > keysMaxAge {
		i.refresh() // not awaited: the old keys serve while the issuer is down
	}
	payload, known := held.verify(signed)
	if !known {
		select {
		case result := <-i.refresh():
			err = result.Err
		case <-ctx.Done():
			err = ctx.Err()
		}
		if err != nil {
			return nil, fmt.Errorf("%w: OIDC issuer: %w", ErrUnavailable, err)
		}
		payload, _ = i.keys.Load().verify(signed)
	}
	if payload == nil {
		return nil, &RefusedError{Reason: BadSignature}
	}
	return payload, nil
}

// verify returns the payload if a key signed it, and whether the signing key is one of the set.
func (s *keySet) verify(signed *jose.JSONWebSignature) (payload []byte, known bool) {
	if s == nil {
		return nil, false
	}
	id := signed.Signatures[0].Header.KeyID
	for _, key := range s.keys {
		if id != "" && id != key.KeyID {
			continue
		}
		if payload, err := signed.Verify(key); err == nil {
			return payload, true
		}
		known = id != ""
	}
	return nil, known
}

// refresh starts a fetch of the keys, or joins the one under way.
func (i *issuer) refresh() <-chan singleflight.Result {
	return i.flight.DoChan("", func() (any, error) {
		time.Sleep(fetchInterval - time.Since(i.lastFetch))
		i.lastFetch = time.Now()
		ctx, cancel := context.WithTimeout(context.Background(), fetchTimeout)
		defer cancel()
		address, err := i.discover(ctx)
		if err != nil {
			return nil, err
		}
		keys, err := i.fetchKeys(ctx, address)
		if err == nil {
			i.keys.Store(&keySet{keys, time.Now()})
		}
		return nil, err
	})
}

// discover returns the URL of the issuer's keys.
func (i *issuer) discover(ctx context.Context) (string, error) {
	provider, err := oidc.NewProvider(oidc.ClientContext(ctx, i.client), i.url)
	if err != nil {
		return "", err
	}
	var metadata struct {
		Keys string `json:"jwks_uri"`
	}
	if err := provider.Claims(&metadata); err != nil {
		return "", err
	}
	return metadata.Keys, checkHTTPS(metadata.Keys)
}

func (i *issuer) fetchKeys(ctx context.Context, address string) ([]jose.JSONWebKey, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	response, err := i.client.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %d", address, response.StatusCode)
	}
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, maxKeysSize)).Decode(&set); err != nil {
		return nil, fmt.Errorf("%s is not a key set: %w", address, err)
	}
	var keys []jose.JSONWebKey
	for _, raw := range set.Keys {
		// RFC 7517 section 5: a key of a kind that is not understood is ignored.
		var key jose.JSONWebKey
		if key.UnmarshalJSON(raw) == nil && key.IsPublic() && key.Use != "enc" {
			keys = append(keys, key)
		}
	}
	return keys, nil
}
