package retention

import (
	"fmt"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// CutOff says which entries a purge takes.
type CutOff struct {
	// Received is the time before which they were received.
	Received time.Time
	// Happened, unless it is zero, narrows them to the imported ones that happened before it.
	Happened time.Time
}

// OfHistory reports whether only imported history is purged.
func (c CutOff) OfHistory() bool { return !c.Happened.IsZero() }

// Describe puts the cut-off into words that follow "entries".
func (c CutOff) Describe() string {
	if c.OfHistory() {
		return "that were imported and happened before " + c.Happened.UTC().Format(time.RFC3339Nano)
	}
	return "received before " + c.Received.UTC().Format(time.RFC3339Nano)
}

// expired returns the time before which all that was received is gone, unless it is held.
func (c CutOff) expired() time.Time {
	if c.OfHistory() {
		return time.Time{}
	}
	return c.Received
}

// selectHistory returns the imported entries of a range that happened before a time.
// A syslog message with no event goes by its header, of which the index knows only the hour.
func selectHistory(repo *repository.Repository, r ledger.Reader, before time.Time, from, to int64) (*roaring64.Bitmap, error) {
	imported := search.Transport(intake.TransportImport)
	events, err := repo.Select(r, search.Query{Where: imported, Recorded: &search.Spans{{From: search.Earliest, To: before.UnixMicro()}}}, from, to)
	if err != nil {
		return nil, err
	}
	wholeHours := search.Spans{{From: search.Earliest, To: before.Truncate(time.Hour).UnixMicro()}}
	noEvent := search.Not{Expr: search.Or{search.Events, search.Rejected()}}
	messages, err := repo.Select(r, search.Query{Where: search.And{imported, noEvent, search.SyslogDuring(wholeHours)}}, from, to)
	if err != nil {
		return nil, err
	}
	events.Or(messages)
	return events, nil
}

// confirmHistory returns when an entry happened, or an error if it is not imported history from before a time.
func confirmHistory(repo *repository.Repository, e *ledger.Entry, before time.Time) (time.Time, error) {
	derived, err := repo.Derive(e)
	if err != nil {
		return time.Time{}, fmt.Errorf("reading the entry at position %d: %w", e.Position, err)
	}
	happened := e.Received
	if derived.Summary != nil {
		happened = derived.Summary.Recorded
	} else if message, err := intake.Syslog(&e.Leaf, e.Original); err == nil && e.Format == intake.FormatSyslog && message.Time.Before(happened) {
		happened = message.Time
	}
	if e.Transport != intake.TransportImport || !happened.Before(before) {
		return happened, fmt.Errorf("%w (it has the entry at position %d as imported history, which it is not)", index.ErrDamaged, e.Position)
	}
	return happened.UTC(), nil
}
