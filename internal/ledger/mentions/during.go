package mentions

import (
	"cmp"
	"maps"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

// During is ledger.Ledger.Top by when events happened: it returns the newest limit matches below position
// size that follow after, and counts all that happened in a period, which is nil or one span.
//
// The index orders events by when they were recorded. Of one that happened earlier it knows the
// hour, so those are read only in the hours that the hits or an end of the period fall in.
func (l Log) During(where search.Expr, period *search.Spans, size int64, after *index.Hit, limit int) ([]index.Hit, int64, error) {
	backdated := search.Query{Where: search.And{where, search.Backdated()}}
	hours, err := l.Repo.Facets(l.Reader, backdated, size, []search.Match{search.OccurredHours()})
	if err != nil {
		return nil, 0, err
	}
	if len(hours) > 0 {
		where = search.And{where, search.Not{Expr: search.Backdated()}}
	}
	hits, total, err := l.Repo.Top(l.Reader, search.Query{Where: where, Recorded: period}, size, after, limit)
	if err != nil {
		return nil, 0, err
	}
	for _, term := range slices.Backward(slices.Sorted(maps.Keys(hours))) {
		hour := search.HourOf(term)
		within := *period.Intersect(search.Spans{hour})
		if len(within) == 0 {
			continue
		}
		mayGain := limit > 0 && (after == nil || hour.From <= after.Time) && (len(hits) < limit || hour.To > hits[limit-1].Time)
		if !mayGain && within[0] == hour {
			total += hours[term].Count
			continue
		}
		found, err := l.timesOf(hours[term], hour)
		if err != nil {
			return nil, 0, err
		}
		found = slices.DeleteFunc(found, func(hit index.Hit) bool { return !period.Contains(hit.Time) })
		total += int64(len(found))
		found = slices.DeleteFunc(found, func(hit index.Hit) bool { return after != nil && newestFirst(hit, *after) <= 0 })
		hits = append(hits, found...)
		slices.SortFunc(hits, newestFirst)
		hits = hits[:min(len(hits), limit)]
	}
	return hits, total, nil
}

func newestFirst(a, b index.Hit) int {
	return cmp.Or(cmp.Compare(b.Time, a.Time), cmp.Compare(b.Position, a.Position))
}

// timesOf reads when the events of one hour happened. A damaged one stays among them, so that the caller comes upon it.
func (l Log) timesOf(events *index.Facet, hour search.Span) ([]index.Hit, error) {
	positions := make([]int64, events.Count)
	for rank := range positions {
		positions[rank] = events.Position(int64(rank))
	}
	times := map[int64]int64{}
	err := l.read(positions, func(e *ledger.Entry, s *event.Summary) { times[e.Position] = s.Happened().UnixMicro() })
	hits := make([]index.Hit, len(positions))
	for i, position := range positions {
		hits[i] = index.Hit{Time: cmp.Or(times[position], hour.From), Position: position}
	}
	return hits, err
}
