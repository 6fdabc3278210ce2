// Package middleware records the FHIR requests that an http.Handler serves.
//
// Two rules keep a crash from losing a record. First, before a change reaches the
// handler, its events are written to the spool with an unknown outcome. This is the
// fallback: it is delivered only if the real events never replace it. Second, the end
// of an answer is held back until its events are in the spool.
package middleware

import (
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"strings"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Config is documented as recorder.Options.
type Config struct {
	Profile          eventbuilder.Profile
	Observer         eventbuilder.Observer
	BaseURL          string
	TrustedProxies   []netip.Prefix
	Issuer, Audience string
	MaskParameters   []string
	DisableLookups   bool
	ContinueWhenFull bool
	Skip             func(*http.Request) bool
	Identify         func(*http.Request) (eventbuilder.Caller, bool)
	Log              *slog.Logger
}

// Auditor holds what the requests of one recorder share.
type Auditor struct {
	Config
	spool    *client.Spool
	base     *url.URL
	server   eventbuilder.Observer
	verifier *verifier // nil without an issuer
	numbers  *lru.Cache[string, nhsNumber]
	gap      gap
}

// New checks a configuration. The Auditor needs Start before it serves.
func New(config Config) (*Auditor, error) {
	a := &Auditor{Config: config, server: config.Observer}
	a.BaseURL = strings.TrimRight(a.BaseURL, "/")
	var err error
	if a.base, err = url.Parse(a.BaseURL); err != nil || a.BaseURL != "" && (a.base.Host == "" || a.base.User != nil) {
		return nil, errors.New("the server's base URL must be like https://ehr.example.org/fhir, with no password in it")
	}
	if a.BaseURL != "" {
		a.server.Name = a.BaseURL
	}
	if a.verifier, err = newVerifier(a.Issuer, a.Audience); err != nil {
		return nil, err
	}
	a.numbers, err = lru.New[string, nhsNumber](cachedNumbers)
	return a, err
}

// Start gives the Auditor its spool.
func (a *Auditor) Start(spool *client.Spool) { a.spool = spool }

// Close records a gap that is still open. The spool stays open.
func (a *Auditor) Close() error {
	a.gap.mu.Lock()
	a.gap.closed = true
	a.gap.mu.Unlock()
	return a.endGap()
}

// Wrap returns next with its requests recorded.
func (a *Auditor) Wrap(next http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		switch {
		case a.Skip != nil && a.Skip(r):
			next.ServeHTTP(w, r)
		case !a.spool.Full():
			newExchange(a, next, r).serve(w)
		case a.ContinueWhenFull:
			a.noteUnrecorded()
			next.ServeHTTP(w, r)
		default:
			refuse(w, r, "The audit spool is full, so this request cannot be recorded and was not carried out.")
		}
	})
}

func refuse(w http.ResponseWriter, r *http.Request, why string) {
	w.Header().Set("Retry-After", "5")
	WriteError(w, r, http.StatusServiceUnavailable, "transient", why)
}

// WriteError answers with an OperationOutcome, in the format that r asks for.
func WriteError(w http.ResponseWriter, r *http.Request, status int, code, message string) {
	format := fhir.JSON
	if wanted := r.URL.Query().Get("_format") + r.Header.Get("Accept"); strings.Contains(wanted, "xml") && !strings.Contains(wanted, "json") {
		format = fhir.XML
	}
	w.Header().Set("Content-Type", format.MediaType())
	w.WriteHeader(status)
	outcome := fhir.Outcome(fhir.R4, []fhir.Issue{{Severity: fhir.Error, Code: code, Message: message}})
	_, _ = w.Write(fhir.Append(nil, outcome, format)) // the caller has gone
}
