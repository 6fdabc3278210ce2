package index

import (
	"cmp"
	"slices"

	"github.com/auditkeep/auditkeep/internal/search"
)

// Hit is an entry's place in the order of results.
type Hit struct {
	// Time is the one that the results are ordered by.
	Time     int64
	Position int64
}

// top collects the first hits of an order. It reads chunks of times best
// first, and stops when the bounds of the rest cannot beat what it has.
type top struct {
	column    column
	direction int // +1 for oldest first, -1 for newest first
	after     *Hit
	limit     int
	hits      []Hit // in order once trimmed
	last      *Hit  // the last of hits, once there are limit of them
}

func newTop(order search.Order, after *Hit, limit int) *top {
	t := &top{direction: -1, after: after, limit: limit}
	if order == search.NewestReceived || order == search.OldestReceived {
		t.column = received
	}
	if order == search.OldestRecorded || order == search.OldestReceived {
		t.direction = +1
	}
	return t
}

func (t *top) compare(a, b Hit) int {
	return t.direction * cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Position, b.Position))
}

// reach returns the first and last place that an entry with these bounds and positions could take.
func (t *top) reach(b bounds, start, count int64) (first, last Hit) {
	first, last = Hit{b.min, start}, Hit{b.max, start + count - 1}
	if t.direction < 0 {
		return last, first
	}
	return first, last
}

// mayGain reports whether something between first and last could be among the hits.
func (t *top) mayGain(first, last Hit) bool {
	return (t.after == nil || t.compare(last, *t.after) > 0) && (t.last == nil || t.compare(first, *t.last) < 0)
}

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

func (t *top) collectPart(s searcher, sel selection) error {
	chunkReach := func(ref chunkRef) (Hit, Hit) {
		return t.reach(sel.chunks[t.column][ref.chunk], sel.Start+int64(ref.chunk*chunkSize), chunkSize)
	}
	refs := slices.DeleteFunc(chunksOf(sel.part, sel.offsets), func(ref chunkRef) bool {
		return sel.chunks[t.column][ref.chunk].empty() || !t.mayGain(chunkReach(ref))
	})
	slices.SortFunc(refs, func(a, b chunkRef) int {
		firstA, _ := chunkReach(a)
		firstB, _ := chunkReach(b)
		return t.compare(firstA, firstB)
	})
	// The first batch is as many chunks as should hold the hits that are missing.
	size := 1 + max(0, t.limit-len(t.hits))*len(refs)/int(sel.offsets.GetCardinality())
	for ; len(refs) > 0 && t.mayGain(chunkReach(refs[0])); size *= 2 {
		size = min(size, timesBatch, len(refs))
		chunks, err := s.loadTimes(t.column, refs[:size])
		if err != nil {
			return err
		}
		for i, times := range chunks {
			visitChunk(sel.offsets.Iterator(), refs[i].chunk, times, func(offset uint32, time int64) {
				if hit := (Hit{time, sel.Start + int64(offset)}); time != absent && t.mayGain(hit, hit) {
					t.hits = append(t.hits, hit)
				}
			})
		}
		t.trim()
		refs = refs[size:]
	}
	return nil
}
