package mentions

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

// Corrections are the rejected entries of which the log also holds a corrected copy. The copy tells the act, wherever
// and whenever it stands, so that the act is counted once in any period and any part of a report.
type Corrections struct {
	// Of lists, under the position of each copy, the ids of the rejected entries that it corrects.
	Of map[int64][]string
	// Incomplete means that there were too many to compare them all.
	Incomplete bool
}

// Without returns a condition less the corrected entries.
func (c *Corrections) Without(where search.Expr) search.Expr {
	var corrected search.Or
	for _, ids := range c.Of {
		for _, id := range ids {
			corrected = append(corrected, search.ID(id))
		}
	}
	if corrected == nil {
		return where
	}
	return search.And{where, search.Not{Expr: corrected}}
}

// mostTimes bounds the rejected entries whose times are sought in the index, and mostCompared the entries that each step reads.
const (
	mostTimes    = 200_000
	mostCompared = 5000
)

// Corrections finds the corrections among the entries below size that meet a condition, of the rejected entries in some spans of time.
func (l Log) Corrections(where search.Expr, spans *search.Spans, size int64) (*Corrections, error) {
	f := correctionFinder{Log: l, size: size, found: &Corrections{Of: map[int64][]string{}}, corrected: map[int64]bool{}}
	rejected := search.Query{Where: search.And{where, search.Rejected()}, Recorded: spans}
	events := search.Query{Where: search.And{search.Events, where}}
	times := f.hits(rejected, mostTimes)
	if len(times) == 0 {
		return f.found, f.err
	}
	f.atTheSameTime(rejected, events, times)
	f.atAnotherTime(rejected, events)
	return f.found, f.err
}

// correctionFinder keeps its first error, and does nothing after it.
type correctionFinder struct {
	Log
	size      int64
	found     *Corrections
	corrected map[int64]bool
	err       error
}

type version struct {
	describe.Version
	id       string
	position int64
}

// atTheSameTime reads only the entries whose time both an event and a rejected entry have.
func (f *correctionFinder) atTheSameTime(rejected, events search.Query, times []index.Hit) {
	events.Recorded = spansAt(times)
	shared := f.hits(events, mostCompared)
	if len(shared) == 0 {
		return
	}
	copies := map[int64][]version{}
	for _, copied := range f.read(shared) {
		at := copied.Recorded.UnixMicro()
		copies[at] = append(copies[at], copied)
	}
	rejected.Recorded = spansAt(shared)
	for _, r := range f.read(f.hits(rejected, mostCompared)) {
		f.pair(&r, copies[r.Recorded.UnixMicro()])
	}
}

// atAnotherTime is for rejected entries whose time is in doubt. Less speaks for such a pair, so a copy corrects only one.
func (f *correctionFinder) atAnotherTime(rejected, events search.Query) {
	inDoubt := search.Or{search.Tagged(event.TagUndated), search.Tagged(event.TagDayOnly), search.Tagged(event.TagZoneAssumed)}
	rejected.Where = search.And{rejected.Where, inDoubt}
	rejected.Order = search.OldestReceived
	doubtful := f.read(f.hits(rejected, mostCompared))
	if len(doubtful) == 0 {
		return
	}
	const clocksDiffer = 60_000_000
	events.Received = &search.Spans{{From: doubtful[0].Received.UnixMicro(), To: search.Latest}}
	events.Recorded = &search.Spans{{From: search.Earliest, To: doubtful[len(doubtful)-1].Received.UnixMicro() + clocksDiffer}}
	events.Order = search.OldestReceived
	copies := slices.DeleteFunc(f.read(f.hits(events, mostCompared)), func(v version) bool { return f.found.Of[v.position] != nil })
	for _, r := range doubtful {
		if at := f.pair(&r, copies); at >= 0 {
			copies = slices.Delete(copies, at, at+1)
		}
	}
}

// pair returns the place of the first copy that corrects r, or -1.
func (f *correctionFinder) pair(r *version, copies []version) int {
	if f.corrected[r.position] {
		return -1
	}
	for i := range copies {
		if copied := &copies[i]; r.CorrectedBy(&copied.Version) {
			f.found.Of[copied.position] = append(f.found.Of[copied.position], r.id)
			f.corrected[r.position] = true
			return i
		}
	}
	return -1
}

func (f *correctionFinder) hits(q search.Query, limit int) (hits []index.Hit) {
	if f.err == nil {
		var total int64
		hits, total, f.err = f.Repo.Top(f.Reader, q, f.size, nil, limit)
		f.found.Incomplete = f.found.Incomplete || total > int64(limit)
	}
	return hits
}

func (f *correctionFinder) read(hits []index.Hit) (versions []version) {
	if f.err != nil {
		return nil
	}
	positions := make([]int64, len(hits))
	for i, hit := range hits {
		positions[i] = hit.Position
	}
	f.err = ledger.EntriesAt(f.Reader, positions, func(e *ledger.Entry) error {
		derived, err := f.Repo.Derive(e)
		if derived.Summary != nil {
			versions = append(versions, version{describe.VersionOf(derived.Summary, e.Received), e.ID(), e.Position})
		}
		return err
	})
	return versions
}

// spansAt returns the instants of some hits, which are newest first.
func spansAt(hits []index.Hit) *search.Spans {
	spans := search.Spans{}
	for _, hit := range slices.Backward(hits) {
		if last := len(spans) - 1; last >= 0 && hit.Time <= spans[last].To {
			spans[last].To = hit.Time + 1
		} else {
			spans = append(spans, search.Span{From: hit.Time, To: hit.Time + 1})
		}
	}
	return &spans
}
