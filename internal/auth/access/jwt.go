package access

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"
)

// clockSkew is how far the issuer's clock may run ahead. It applies to a JWT's start, and not to its expiry.
const clockSkew = time.Minute

type claims struct {
	jwt.Claims
	ClientID        string    `json:"client_id"`
	AuthorizedParty string    `json:"azp"`
	Username        string    `json:"preferred_username"`
	Scope           scopeList `json:"scope"`
	Scp             scopeList `json:"scp"`
	Patient         string    `json:"patient"`
}

// scopeList is a string of scopes with spaces between, or an array: issuers use both.
type scopeList []string

func (s *scopeList) UnmarshalJSON(data []byte) error {
	var joined string
	if json.Unmarshal(data, &joined) == nil {
		*s = strings.Fields(joined)
		return nil
	}
	return json.Unmarshal(data, (*[]string)(s))
}

func (a *Authenticator) authenticateJWT(ctx context.Context, raw string, now time.Time) (*Principal, error) {
	payload, err := a.issuer.verify(ctx, raw)
	if err != nil {
		return nil, err
	}
	var c claims
	if err := json.Unmarshal(payload, &c); err != nil {
		return nil, &RefusedError{Reason: Malformed}
	}
	// The subject comes first, so that the log names the person who read and not the application that they used.
	client := cmp.Or(c.ClientID, c.AuthorizedParty)
	subject := cmp.Or(c.Subject, client)
	if subject == "" {
		return nil, &RefusedError{Reason: NoSubject}
	}
	p := &Principal{Name: "oidc:" + subject, Display: cmp.Or(c.Username, client), Expires: c.Expiry.Time()}
	if reason := reasonToRefuse(&c.Claims, a.config.OIDCIssuer, a.config.OIDCAudience, now); reason != "" {
		return nil, &RefusedError{Reason: reason, Name: p.Name}
	}
	for _, scope := range slices.Concat(c.Scope, c.Scp) {
		p.Scopes |= scopePermissions(scope)
	}
	if p.Can(Search) {
		p.Scopes &^= ReadOwnReport // the patient claim is then only launch context
	}
	if p.Can(ReadOwnReport) {
		p.Patient = bindPatient(c.Patient, a.config.PatientBase)
		if p.Patient == "" {
			return nil, &RefusedError{Reason: BadPatient, Name: p.Name}
		}
	}
	return p, nil
}

// reasonToRefuse returns "" for claims that are good. An empty audience accepts any.
func reasonToRefuse(c *jwt.Claims, issuer, audience string, now time.Time) Reason {
	switch {
	case c.Issuer != issuer:
		return WrongIssuer
	case audience != "" && !c.Audience.Contains(audience):
		return WrongAudience
	case c.Expiry == nil:
		return NoExpiry
	case !now.Before(c.Expiry.Time()):
		return Expired
	case c.NotBefore.Time().After(now.Add(clockSkew)):
		return NotYetValid
	}
	return ""
}

// bindPatient returns the absolute reference that a patient claim names, or "".
// The claim is an id, Patient/id or an absolute reference, which must lie under base if there is one.
func bindPatient(claim, base string) string {
	id := strings.TrimPrefix(claim, "Patient/")
	if at := strings.LastIndex(claim, "/Patient/"); at >= 0 {
		claimed, err := ParseBase(claim[:at])
		if err != nil || base != "" && claimed != base {
			return ""
		}
		base = claimed
		id = claim[at+len("/Patient/"):]
	}
	const idCharacters = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-."
	// A comma would make a search read the reference as two.
	if base == "" || strings.Contains(base, ",") || id == "" || len(id) > 64 || strings.Trim(id, idCharacters) != "" {
		return ""
	}
	return base + "/Patient/" + id
}
