// Package recorder makes a Go program keep a conformant FHIR audit trail.
//
// [Recorder.Middleware] records every request that a FHIR server answers.
// [Recorder.Record] takes what is not a request, from constructors such as
// [Login] and [Disclosure]. Either way an event is on the local disk before
// the call or the answer ends, and reaches the repository exactly once.
package recorder

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net/http"
	"net/netip"
	"os"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
	"github.com/auditkeep/auditkeep/internal/capture/middleware"
)

// Profile is the implementation guide that events follow.
type Profile string

// The profiles. UZCore's events are FHIR R5, and the others' R4.
const (
	BALP         Profile = "balp"     // IHE Basic Audit Log Patterns
	NHSNorthWest Profile = "nhs-nw"   // NHS North West Genomics
	UZCore       Profile = "uz-core"  // Uzbekistan Digital Health Platform
	EHRSRLE      Profile = "ehrs-rle" // EHR-S Record Lifecycle Events
)

// Options configures a Recorder. Repository and SpoolDir are required.
type Options struct {
	// Repository is the FHIR base that events go to. Any of Auditkeep's will do;
	// another repository's must be of the profile's FHIR version.
	Repository string
	// Token is a writer's token for the repository.
	Token string
	// HTTPClient reaches the repository. The default is http.DefaultClient.
	HTTPClient *http.Client
	// SpoolDir keeps events until they are delivered. Each process needs its own.
	SpoolDir string
	// SpoolLimit is the most bytes that may wait there. The default is [client.DefaultSpoolLimit].
	SpoolLimit int64
	// Profile is BALP by default.
	Profile Profile
	// Source names this system in events. The default is the host's name.
	Source string
	// Site names the place or organisation that it belongs to.
	Site string
	// BaseURL is this system's FHIR base. References under it are recorded as relative.
	BaseURL string
	// Logger is told of outages and refused events. The default is slog.Default().
	Logger *slog.Logger

	// The rest concerns only Middleware.

	// ContinueWhenFull serves requests while the spool is full, and records how
	// many were missed. By default they get 503.
	ContinueWhenFull bool
	// Issuer is the OpenID Connect issuer whose keys verify callers' tokens.
	// Without it, or if verification fails, events mark the caller as unverified.
	Issuer string
	// Audience, if set, must be in a token for it to count as verified.
	Audience string
	// TrustedProxies are the networks whose X-Forwarded-For is believed.
	TrustedProxies []netip.Prefix
	// MaskParameters names further search parameters whose values are not recorded; "*" is all.
	MaskParameters []string
	// DisableLookups stops the GET requests that the middleware makes of the
	// handler to learn a patient, as before a delete.
	DisableLookups bool
	// Identify, if set and if it returns true, says who made a request, in place of the bearer token.
	Identify func(*http.Request) (Actor, bool)
	// Skip, if set, picks requests that are not recorded, such as health checks.
	Skip func(*http.Request) bool
}

// Recorder records events. It is safe for concurrent use.
type Recorder struct {
	auditor *middleware.Auditor
	spool   *client.Spool
}

// Open opens the spool and starts delivery. The repository need not be up.
func Open(opts Options) (*Recorder, error) {
	config, err := opts.config()
	if err != nil {
		return nil, err
	}
	auditor, err := middleware.New(config)
	if err != nil {
		return nil, err
	}
	repository, err := client.New(opts.Repository, client.Options{Token: opts.Token, HTTPClient: opts.HTTPClient})
	if err != nil {
		return nil, err
	}
	spool, err := repository.OpenSpool(opts.SpoolDir, client.SpoolOptions{
		Limit: opts.SpoolLimit, FHIRVersion: config.Profile.Version().String(), Logger: config.Log,
	})
	if err != nil {
		return nil, err
	}
	auditor.Start(spool)
	return &Recorder{auditor: auditor, spool: spool}, nil
}

func (o *Options) config() (middleware.Config, error) {
	profile, err := eventbuilder.ParseProfile(string(o.Profile))
	host, _ := os.Hostname()
	host = cmp.Or(host, "localhost")
	config := middleware.Config{
		Profile: profile, BaseURL: o.BaseURL, Log: cmp.Or(o.Logger, slog.Default()),
		Observer: eventbuilder.Observer{Name: cmp.Or(strings.TrimSpace(o.Source), host), Site: o.Site, Address: cmp.Or(o.BaseURL, host)},
		Issuer:   o.Issuer, Audience: o.Audience, TrustedProxies: o.TrustedProxies, MaskParameters: o.MaskParameters,
		DisableLookups: o.DisableLookups, ContinueWhenFull: o.ContinueWhenFull, Skip: o.Skip,
	}
	if o.Identify != nil {
		config.Identify = func(r *http.Request) (eventbuilder.Caller, bool) {
			actor, ok := o.Identify(r)
			return actor.caller(), ok
		}
	}
	return config, err
}

// Middleware returns next with each of its requests recorded. Wrap the whole
// FHIR server, outside its authentication, so that refusals are recorded too.
//
// To learn a patient, it may send next a GET of its own with the caller's
// credentials: before an update, patch or delete, and after an answer that hid
// the patient. The end of each answer is sent only when next has returned.
func (r *Recorder) Middleware(next http.Handler) http.Handler { return r.auditor.Wrap(next) }

// Record returns once the events are on disk, all or none. The error is
// [client.ErrSpoolFull] if the spool has reached its limit.
func (r *Recorder) Record(events ...Event) error {
	encoded := make([]client.Event, len(events))
	for i, event := range events {
		built, err := event.complete(r.auditor.Observer, time.Now())
		if err != nil {
			return err
		}
		encoded[i].Resource = r.auditor.Profile.Encode(built, r.auditor.Observer)
	}
	return r.spool.Add(encoded...)
}

// Flush delivers now what has been recorded, and returns what prevents that.
func (r *Recorder) Flush(ctx context.Context) error { return r.spool.Flush(ctx) }

// Close tries for a few seconds to deliver what is left, which otherwise waits
// in the spool for the next Open. Stop serving requests first.
func (r *Recorder) Close() error { return errors.Join(r.auditor.Close(), r.spool.Close()) }
