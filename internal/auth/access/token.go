package access

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"net/url"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
)

// SecretPrefix starts every token's secret, so that people and secret scanners can recognise one.
const SecretPrefix = "akt_"

const maxNameLength = 100

// Token is what is stored of a bearer token. The secret itself is never stored.
type Token struct {
	Name    string    `json:"name"`
	Role    Role      `json:"role"`
	Base    string    `json:"base,omitzero"`
	Created time.Time `json:"created"`
	Expires time.Time `json:"expires,omitzero"` // zero: never
	Revoked time.Time `json:"revoked,omitzero"` // zero: not revoked
	// A release that does not know Lenient refuses what it would have mended, so the format's version stands.
	Lenient bool   `json:"lenient,omitzero"`
	Hash    string `json:"hash"` // HashSecret of the secret
}

// NewToken makes a token and its secret. The base URL may be empty.
func NewToken(name string, role Role, base string, now time.Time) (secret string, t Token, err error) {
	if err := checkName(name); err != nil {
		return "", Token{}, err
	}
	if role, err = ParseRole(string(role)); err != nil {
		return "", Token{}, err
	}
	if base, err = ParseBase(base); err != nil {
		return "", Token{}, err
	}
	random := make([]byte, 32)
	rand.Read(random)
	secret = SecretPrefix + hex.EncodeToString(random)
	return secret, Token{Name: name, Role: role, Base: base, Created: now.UTC(), Hash: HashSecret(secret)}, nil
}

// HashSecret returns a secret's SHA-256 in hex. A secret is 256 random bits, so a slow hash would add nothing.
func HashSecret(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

// Check returns a *RefusedError if the token is revoked or has expired.
func (t Token) Check(now time.Time) error {
	switch {
	case !t.Revoked.IsZero():
		return &RefusedError{Reason: Revoked, Name: t.Name}
	case t.Principal().expired(now):
		return &RefusedError{Reason: Expired, Name: t.Name}
	}
	return nil
}

// Principal returns who the token's holder is. It does not Check the token.
func (t Token) Principal() *Principal {
	return &Principal{Name: t.Name, Role: t.Role, Base: t.Base, Lenient: t.Lenient, Expires: t.Expires}
}

var tokenFormat = versioned.JSON[Token]{Name: "a stored token", Version: 1}

// Marshal returns the token's stored form: a JSON object with a version.
func (t Token) Marshal() ([]byte, error) {
	return tokenFormat.Encode(&t)
}

// Unmarshal reads the stored form.
func (t *Token) Unmarshal(data []byte) error {
	stored, err := tokenFormat.Decode(data)
	switch {
	case errors.Is(err, versioned.ErrNewer):
		return fmt.Errorf("%w: upgrade Auditkeep", err)
	case err != nil:
		return err
	case stored.Name == "" || stored.Hash == "" || stored.Role.permissions() == 0:
		return errors.New("a stored token is damaged: it lacks a name, hash or known role")
	}
	*t = *stored
	return nil
}

// checkName keeps out the colon, so that a token cannot pass for another kind of credential.
func checkName(name string) error {
	if name == "" || utf8.RuneCountInString(name) > maxNameLength {
		return fmt.Errorf("a token needs a name of 1 to %d characters", maxNameLength)
	}
	if !utf8.ValidString(name) || name != strings.TrimSpace(name) ||
		strings.ContainsFunc(name, func(r rune) bool { return r == ':' || !unicode.IsPrint(r) }) {
		return fmt.Errorf("token name %q must be printable, with no colon and no space at either end", name)
	}
	return nil
}

// ParseBase checks a FHIR base URL and returns it without a trailing slash. Empty stays empty.
func ParseBase(base string) (string, error) {
	if base == "" {
		return "", nil
	}
	u, err := url.Parse(base)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Hostname() == "" ||
		u.User != nil || strings.ContainsAny(base, "?# ") {
		return "", errors.New("a base URL must look like https://ehr.example.org/fhir, with no user, query or fragment")
	}
	return strings.TrimRight(base, "/"), nil
}
