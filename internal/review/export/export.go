// Package export gives the events that a search finds, from a store or a
// server, as NDJSON, CSV or a table. It streams, whatever their number.
package export

import (
	"context"
	"io"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Source is a log to read: a Store or a Server. Each records the reading before it gives anything.
type Source interface {
	// Write writes each match of a query.
	Write(ctx context.Context, q *Query, to Output) (Result, error)
	// WriteEvidence writes them as an evidence file, whatever the output's Format. Damage is an error.
	WriteEvidence(ctx context.Context, q *Query, to Output) (Result, error)
}

// Output is where events go, and in which form.
type Output struct {
	io.Writer
	Format Format
	// Progress, if set, is told the result so far.
	Progress func(Result)
}

// Result counts what a search found.
type Result struct {
	// Matches counts all of them, and Written those within the query's limit.
	Matches, Written int64
	// Damaged counts those that were left out because they cannot be trusted. Damage describes the first few.
	Damaged int64
	Damage  []string
}

// done returns the number of matches that were written or found damaged.
func (r *Result) done() int64 { return r.Written + r.Damaged }

// Remaining returns the number of matches beyond the query's limit.
func (r *Result) Remaining() int64 { return r.Matches - r.done() }

func (r *Result) addDamage(what string) {
	const mostDescribed = 20
	r.Damaged++
	if len(r.Damage) < mostDescribed {
		r.Damage = append(r.Damage, what)
	}
}

func (o Output) report(r *Result) {
	if o.Progress != nil {
		o.Progress(*r)
	}
}

// Event is one match.
type Event struct {
	ID string
	// Received is the instant at which the log took it.
	Received string
	Summary  *event.Summary
	// Resource is the event as the repository serves it. It is only there for a Format that needs it.
	Resource *fhir.Node
}

// Format is a way to write events.
type Format struct {
	// Header stands before the first event.
	Header []byte
	// Append appends one event. It is called concurrently.
	Append func(dst []byte, e *Event) []byte

	needsResource bool
}
