package index

import (
	"cmp"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// Hit is an entry's place in the order of results.
type Hit struct {
	// Time is the one that the results are ordered by.
	Time     int64
	Position int64
	// OtherTime is set only if ties are ordered by it.
	OtherTime int64
}

// top collects the first hits of an order. It reads chunks of times best
// first, and stops when the bounds of the rest cannot beat what it has.
type top struct {
	column    column
	direction int // +1 for oldest first, -1 for newest first
	ties      search.Ties
	after     *Hit
	limit     int
	hits      []Hit // in order once trimmed
	last      *Hit  // the last of hits, once there are limit of them
}

func newTop(order search.Order, ties search.Ties, after *Hit, limit int) *top {
	t := &top{direction: -1, ties: ties, after: after, limit: limit}
	if order == search.NewestReceived || order == search.OldestReceived {
		t.column = received
	}
	if order == search.OldestRecorded || order == search.OldestReceived {
		t.direction = +1
	}
	return t
}

func (t *top) compare(a, b Hit) int {
	if a.Time != b.Time {
		return t.direction * cmp.Compare(a.Time, b.Time)
	}
	if t.ties.ByOtherTime && a.OtherTime != b.OtherTime {
		return t.directionOf(t.ties.OtherTimeReversed) * cmp.Compare(a.OtherTime, b.OtherTime)
	}
	return t.directionOf(t.ties.PositionReversed) * cmp.Compare(a.Position, b.Position)
}

func (t *top) directionOf(reversed bool) int {
	if reversed {
		return -t.direction
	}
	return t.direction
}

// ends returns the two ends of a range in the order of a direction.
func ends(direction int, low, high int64) (first, last int64) {
	if direction < 0 {
		return high, low
	}
	return low, high
}

// reach returns the first and last place that an entry with these bounds and positions could take.
func (t *top) reach(b bounds, start, count int64) (first, last Hit) {
	first.Time, last.Time = ends(t.direction, b.min, b.max)
	first.OtherTime, last.OtherTime = ends(t.directionOf(t.ties.OtherTimeReversed), search.Earliest, search.Latest)
	first.Position, last.Position = ends(t.directionOf(t.ties.PositionReversed), start, start+count-1)
	return first, last
}

// mayGain reports whether something between first and last could be among the hits.
func (t *top) mayGain(first, last Hit) bool {
	return (t.after == nil || t.compare(last, *t.after) > 0) && t.mayBeat(first)
}

func (t *top) mayBeat(first Hit) bool { return t.last == nil || t.compare(first, *t.last) < 0 }

func (t *top) trim() {
	slices.SortFunc(t.hits, t.compare)
	if len(t.hits) >= t.limit {
		t.hits = t.hits[:t.limit]
		t.last = new(t.hits[t.limit-1])
	}
}

func (t *top) collect(s searcher, selections []selection) error {
	partReach := func(sel selection) (Hit, Hit) { return t.reach(sel.whole[t.column], sel.Start, sel.Count) }
	slices.SortFunc(selections, func(a, b selection) int {
		firstA, _ := partReach(a)
		firstB, _ := partReach(b)
		return t.compare(firstA, firstB)
	})
	for _, sel := range selections {
		if t.mayGain(partReach(sel)) {
			if err := t.collectPart(s, sel); err != nil {
				return err
			}
		}
	}
	return nil
}

// candidate is a chunk with matches, and the first place that one of them could take.
type candidate struct {
	chunk int
	first Hit
}

// candidates returns the chunks that could add a hit, best first, and how many have matches.
func (t *top) candidates(sel selection) (list []candidate, matching int) {
	refs := chunksOf(sel.part, sel.offsets)
	list = make([]candidate, 0, len(refs))
	for _, ref := range refs {
		b := sel.chunks[t.column][ref.chunk]
		if first, last := t.reach(b, sel.Start+int64(ref.chunk*chunkSize), chunkSize); !b.empty() && t.mayGain(first, last) {
			list = append(list, candidate{ref.chunk, first})
		}
	}
	// Positions mostly follow times, so this leaves little to sort.
	if t.direction < 0 {
		slices.Reverse(list)
	}
	slices.SortFunc(list, func(a, b candidate) int { return t.compare(a.first, b.first) })
	return list, len(refs)
}

func (t *top) loadOtherTimes(s searcher, refs []chunkRef) ([]timeChunk, error) {
	switch {
	case !t.ties.ByOtherTime:
		return nil, nil
	case t.column == recorded:
		return s.loadTimes(received, refs)
	}
	return s.loadTimes(recorded, refs)
}

func (t *top) collectPart(s searcher, sel selection) error {
	list, matching := t.candidates(sel)
	// The first batch is as many chunks as should hold the hits that are missing.
	size := 1 + max(0, t.limit-len(t.hits))*matching/int(sel.offsets.GetCardinality())
	for ; len(list) > 0 && t.mayBeat(list[0].first); size = min(2*size, timesBatch) {
		refs := make([]chunkRef, min(size, timesBatch, len(list)))
		for i := range refs {
			if !t.mayBeat(list[i].first) {
				refs = refs[:i]
				break
			}
			refs[i] = chunkRef{sel.part, list[i].chunk}
		}
		chunks, err := s.loadTimes(t.column, refs)
		if err != nil {
			return err
		}
		otherChunks, err := t.loadOtherTimes(s, refs)
		if err != nil {
			return err
		}
		for i, times := range chunks {
			visitChunk(sel.offsets.Iterator(), refs[i].chunk, times, func(offset uint32, time int64) {
				hit := Hit{Time: time, Position: sel.Start + int64(offset)}
				if t.ties.ByOtherTime {
					hit.OtherTime = otherChunks[i].at(offset)
				}
				if time != absent && t.mayGain(hit, hit) {
					t.hits = append(t.hits, hit)
				}
			})
		}
		t.trim()
		list = list[len(refs):]
	}
	return nil
}
