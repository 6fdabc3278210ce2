package middleware

import (
	"cmp"
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

// claims is what OpenID Connect, SMART, IHE IUA, UDAP and common issuers say of a token's holder.
type claims struct {
	Issuer    string `json:"iss"`
	Subject   string `json:"sub"`
	ID        string `json:"jti"`
	ClientID  string `json:"client_id"`
	Party     string `json:"azp"`
	CID       string `json:"cid"`
	AppID     string `json:"appid"`
	Name      string `json:"name"`
	Username  string `json:"preferred_username"`
	FHIRUser  string `json:"fhirUser"`
	Requester string `json:"requesting_user"`
	Scope     codes  `json:"scope"`
	Roles     codes  `json:"roles"`
	Purpose   codes  `json:"purposeOfUse"`
	subjectClaims
	Extensions struct {
		IUA  subjectClaims `json:"ihe_iua"`
		UDAP subjectClaims `json:"hl7-b2b"`
	} `json:"extensions"`
}

type subjectClaims struct {
	SubjectName  string `json:"subject_name"`
	SubjectRole  codes  `json:"subject_role"`
	PurposeOfUse codes  `json:"purpose_of_use"`
}

// codes is a claim that issuers write as a string, a Coding, or an array of either.
type codes []eventbuilder.Code

func (c *codes) UnmarshalJSON(data []byte) error {
	items := []json.RawMessage{data}
	if data[0] == '[' {
		items = nil
		_ = json.Unmarshal(data, &items)
	}
	for _, item := range items {
		var text string
		var code eventbuilder.Code
		if json.Unmarshal(item, &text) == nil {
			code = parseCode(text)
		} else {
			_ = json.Unmarshal(item, &code) // a claim of another shape says nothing
		}
		if code.Code != "" && len(*c) < maxCodes {
			*c = append(*c, code)
		}
	}
	return nil
}

func (c *claims) breaksGlass() bool {
	return slices.ContainsFunc(c.Scope, func(s eventbuilder.Code) bool { return slices.Contains(strings.Fields(strings.ToLower(s.Code)), "btg") })
}

// parseClaims reads a JWT without verifying it.
func parseClaims(token string) (*claims, bool) {
	parts := strings.Split(token, ".")
	if len(parts) != 3 {
		return nil, false
	}
	payload, err := base64.RawURLEncoding.DecodeString(strings.TrimRight(parts[1], "="))
	if err != nil {
		return nil, false
	}
	c := new(claims)
	_ = json.Unmarshal(payload, c) // the other claims survive one of an unexpected type
	return c, c.Subject+c.ID+c.clientID() != ""
}

func (c *claims) clientID() string { return cmp.Or(c.ClientID, c.Party, c.CID, c.AppID) }

func (c *claims) caller() eventbuilder.Caller {
	iua := c.Extensions.IUA
	udap := c.Extensions.UDAP
	caller := eventbuilder.Caller{
		Issuer: c.Issuer, ClientID: c.clientID(), TokenID: c.ID,
		Name:  cmp.Or(iua.SubjectName, udap.SubjectName, c.SubjectName, c.Name, c.Username),
		Roles: slices.Concat(iua.SubjectRole, udap.SubjectRole, c.SubjectRole, c.Roles),
	}
	if c.Subject != caller.ClientID { // they are equal when an application acts for itself
		caller.UserID = c.Subject
	}
	if user := fhirscan.ParseIdentifier(c.Requester); user.System != "" && user.Value != "" {
		caller.Issuer = user.System
		caller.UserID = user.Value
	}
	if segments := strings.Split(c.FHIRUser, "/"); len(segments) > 1 && fhirscan.IsID(segments[len(segments)-1]) {
		switch segments[len(segments)-2] {
		case "Practitioner", "PractitionerRole", "Patient", "RelatedPerson":
			caller.UserReference = c.FHIRUser
		}
	}
	return caller
}

func (a *Auditor) tokenIdentity(ctx context.Context, token string) identity {
	c, ok := parseClaims(token)
	if !ok {
		// BALP allows recording the last 32 characters. Fewer are recorded of a short token, so that most of it stays secret.
		tail := token[len(token)-min(len(token)/4, 32):]
		return identity{caller: eventbuilder.Caller{TokenTail: tail}, notes: []eventbuilder.Note{eventbuilder.NoteUnverified}}
	}
	id := identity{caller: c.caller(), notes: a.verifier.judge(ctx, token)}
	id.purposes = slices.Concat(c.Extensions.IUA.PurposeOfUse, c.Extensions.UDAP.PurposeOfUse, c.PurposeOfUse, c.Purpose)
	if c.breaksGlass() {
		id.purposes = append(id.purposes, eventbuilder.BreakTheGlass)
	}
	return id
}

const (
	issuerTimeout = 2 * time.Second
	// issuerBackoff is how long after an issuer failed to answer that requests stop waiting for it.
	issuerBackoff = 10 * time.Second
)

type verifier struct {
	*access.Verifier
	failedAt atomic.Int64 // Unix seconds
}

func newVerifier(issuer, audience string) (*verifier, error) {
	if issuer == "" && audience == "" {
		return nil, nil
	}
	if issuer == "" {
		return nil, errors.New("a token audience needs an issuer")
	}
	v, err := access.NewVerifier(issuer, audience)
	return &verifier{Verifier: v}, err
}

// judge verifies a token and returns the notes to put on its events. It
// never stops a request: that is the server's decision.
func (v *verifier) judge(ctx context.Context, token string) []eventbuilder.Note {
	if v == nil {
		return []eventbuilder.Note{eventbuilder.NoteUnverified}
	}
	wait := issuerTimeout
	backingOff := time.Since(time.Unix(v.failedAt.Load(), 0)) < issuerBackoff
	if backingOff {
		wait = 0 // keys already held still verify
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), wait)
	defer cancel()
	err := v.Verify(ctx, token)
	_, isRefusal := errors.AsType[*access.RefusedError](err)
	switch {
	case err == nil:
		return nil
	case isRefusal:
		return []eventbuilder.Note{eventbuilder.NoteUnverified, eventbuilder.NoteTokenInvalid}
	case !backingOff:
		v.failedAt.Store(time.Now().Unix())
	}
	return []eventbuilder.Note{eventbuilder.NoteUnverified}
}
