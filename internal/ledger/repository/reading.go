package repository

import (
	"context"
	"fmt"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

// Reading gathers whose data one read of the log shows, and records the read.
type Reading struct {
	repository *Repository
	activity   selfaudit.Activity
	seen       map[string]bool
}

// NewReading starts the record of a read. subtype says what kind it is, and
// query is the request with its parameters.
func (r *Repository) NewReading(subtype event.Coding, caller selfaudit.Caller, endpoint, query string) *Reading {
	return &Reading{r, selfaudit.LogUsed(subtype, caller, endpoint, query, nil), map[string]bool{}}
}

// Names adds patients that the request asked about, whether or not it finds anything.
func (rd *Reading) Names(patients ...event.Reference) {
	for _, patient := range patients {
		key := patient.URL()
		for _, id := range patient.Identifiers {
			key += "\x00" + id.System + "\x00" + id.Value
		}
		// A token that was pasted where a patient belongs must not reach the log.
		if !rd.seen[key] && !access.HasSecret(key) {
			rd.seen[key] = true
			rd.activity.Patients = append(rd.activity.Patients, patient)
		}
	}
}

// Shows adds the patients of an event that the answer holds.
func (rd *Reading) Shows(s *event.Summary) {
	if s == nil {
		return
	}
	for i := range s.Patients {
		rd.Names(s.Patients[i].Reference)
	}
}

// Show returns an entry's event as it is served in a version, and adds its
// patients. The error may be intake.ErrNoEvent. The arena may be nil.
func (rd *Reading) Show(e *ledger.Entry, version fhir.Version, arena *intake.Arena) (*fhir.Node, error) {
	sent, summary, err := rd.repository.Intake.Read(&e.Leaf, e.Original, arena)
	if err != nil {
		return nil, fmt.Errorf("the entry at position %d: %w", e.Position, err)
	}
	rd.Shows(summary)
	return intake.Present(sent, version, e.ID(), &e.Leaf)
}

// Record stores the record. The answer may be sent only if it succeeds.
func (rd *Reading) Record(ctx context.Context) error {
	return rd.repository.Record(ctx, rd.activity)
}

// RecordFailure stores the record of a read that gave nothing.
func (rd *Reading) RecordFailure(ctx context.Context, why string) error {
	rd.activity.Outcome = event.MinorFailure
	rd.activity.Description = why
	return rd.Record(ctx)
}
