// Package repository joins intake to the ledger, and holds the rules that
// REST, syslog, the console and the commands share: what is recorded about the log's own use, and its tokens.
package repository

import (
	"cmp"
	"context"
	"log/slog"
	"os"
	"sync/atomic"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/event/sources"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// Config configures a Repository. The zero value is usable.
type Config struct {
	Intake intake.Intake
	// Ledger's Derive and Meaning are set by New.
	Ledger ledger.Config
}

// Repository is an audit record repository on one store.
type Repository struct {
	*ledger.Ledger
	Intake *intake.Intake
	Log    *slog.Logger

	host     string
	refusals refusals
}

// New returns the repository in a store. Close it before the store.
func New(store ledger.Store, config Config) *Repository {
	if config.Intake.Profiles == nil {
		config.Intake.Profiles = profile.NewRegistry()
	}
	if config.Intake.Memory == nil {
		config.Intake.Memory = intake.NewMemory()
	}
	config.Intake.Sources = new(atomic.Pointer[sources.Settings])
	config.Ledger.Derive = Deriver(&config.Intake)
	config.Ledger.Meaning = func(r ledger.Reader) (string, error) { return LoadMeaning(r, &config.Intake) }
	host, _ := os.Hostname() // events do without it
	return &Repository{
		Ledger: ledger.New(store, config.Ledger),
		Intake: &config.Intake,
		Log:    cmp.Or(config.Ledger.Log, slog.Default()),
		host:   host,
	}
}

// Close records the refusals that were only counted so far, and closes the ledger.
func (r *Repository) Close() {
	r.SummariseRefusals()
	r.Ledger.Close()
}

// Deriver returns Derive for callers that have no Repository.
func Deriver(in *intake.Intake) func(*ledger.Entry) (ledger.Derived, error) {
	return func(e *ledger.Entry) (ledger.Derived, error) {
		terms, summary, err := in.Derive(&e.Leaf, e.Original)
		return ledger.Derived{Terms: terms, Summary: summary}, err
	}
}

// Derive computes the search terms and summary of a stored entry, as intake did.
func (r *Repository) Derive(e *ledger.Entry) (ledger.Derived, error) { return Deriver(r.Intake)(e) }

// Draft compresses an accepted entry for appending. It does not retain the original.
func Draft(e *intake.Entry) *ledger.Draft {
	return ledger.NewDraft(e.Envelope, e.Original, ledger.Derived{Terms: e.Terms, Summary: e.Summary, Meaning: e.Meaning})
}

// ActivityDraft returns the draft of an activity, for adding in a transaction.
func (r *Repository) ActivityDraft(a selfaudit.Activity) *ledger.Draft {
	return Draft(intake.Own(cmp.Or(a.Kind, proof.KindActivity), a.Event(r.Now(), r.host)))
}

// Record stores an activity. A reader's answer is sent only after this has succeeded.
func (r *Repository) Record(ctx context.Context, a selfaudit.Activity) error {
	_, err := r.Append(ctx, r.ActivityDraft(a))
	return err
}

// Resource returns an entry's event as it is served in a version, or
// intake.ErrNoEvent. The arena may be nil.
func Resource(e *ledger.Entry, version fhir.Version, arena *intake.Arena) (*fhir.Node, error) {
	sent, err := intake.Event(&e.Leaf, e.Original, arena)
	if err != nil {
		return nil, err
	}
	return intake.Present(sent, version, e.ID(), &e.Leaf)
}
