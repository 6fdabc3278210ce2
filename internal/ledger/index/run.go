package index

import (
	"slices"
	"strings"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

const (
	// runSize is how many entries are indexed in memory before they become a segment.
	runSize = 4096
	// termOverhead is about what a distinct term takes in a run, beside its text.
	termOverhead = 150
)

// runBoundary returns the first multiple of runSize after a position.
func runBoundary(position int64) int64 { return position - position%runSize + runSize }

type termList struct {
	term    string
	offsets []uint32
	first   [2]uint32 // most terms have few entries: offsets starts out here
}

// run indexes consecutive entries in memory, up to the next boundary. Entries
// with very many terms end it early, and the next run starts there.
type run struct {
	start     int64
	maxWeight int64
	// filling keeps concurrent searches from deriving the same entries.
	filling sync.Mutex

	mu      sync.RWMutex
	weight  int64 // about its bytes of memory
	times   [columns][]int64
	lists   map[string]*termList
	byField [256][]*termList
}

// extent is how far a run has got.
type extent struct {
	end, weight int64
	full        bool
}

func (r *run) extent() extent {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.extentLocked()
}

func (r *run) extentLocked() extent {
	end := r.start + int64(len(r.times[recorded]))
	return extent{end, r.weight, end == runBoundary(r.start) || r.weight >= r.maxWeight}
}

// add indexes the docs that start at position from, until the run is full. Those
// that it has already are skipped, and docs after a gap are left for fill.
func (r *run) add(from int64, docs []Doc) extent {
	r.mu.Lock()
	defer r.mu.Unlock()
	for {
		e := r.extentLocked()
		if e.full || e.end < from || e.end >= from+int64(len(docs)) {
			return e
		}
		r.addDoc(docs[e.end-from])
	}
}

func (r *run) addDoc(doc Doc) {
	offset := uint32(len(r.times[recorded]))
	if len(doc.Terms) == 0 {
		doc.Recorded = absent
		doc.Received = absent
	} else {
		var day [5]byte
		r.post(appendDayTerm(day[:0], doc.Recorded), offset)
	}
	for term := range doc.Terms.All() {
		r.post(term, offset)
	}
	r.times[recorded] = append(r.times[recorded], doc.Recorded)
	r.times[received] = append(r.times[received], doc.Received)
}

func (r *run) post(term []byte, offset uint32) {
	list := r.lists[string(term)]
	if list == nil {
		list = &termList{term: string(term)}
		list.offsets = list.first[:0]
		r.lists[list.term] = list
		r.byField[term[0]] = append(r.byField[term[0]], list)
		r.weight += termOverhead + int64(len(term))
	} else if list.offsets[len(list.offsets)-1] == offset {
		return
	}
	list.offsets = append(list.offsets, offset)
	r.weight += 4
}

// fill derives from the snapshot whatever the run lacks below position to, until it is full.
func (r *run) fill(s Snapshot, to int64) (extent, error) {
	if e := r.extent(); e.full || e.end >= to {
		return e, nil
	}
	r.filling.Lock()
	defer r.filling.Unlock()
	e := r.extent()
	for !e.full && e.end < to {
		docs, err := s.Docs(e.end, min(to, e.end+chunkSize, runBoundary(r.start)))
		if err != nil {
			return e, err
		}
		e = r.add(e.end, docs)
	}
	return e, nil
}

// each visits the terms under a prefix, in no order.
func (r *run) each(prefix string, visit func(*termList)) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	for _, list := range r.byField[prefix[0]] {
		if strings.HasPrefix(list.term, prefix) {
			visit(list)
		}
	}
}

func (r *run) match(m search.Match) *roaring.Bitmap {
	found := roaring.New()
	var rest []byte
	r.each(m.Prefix, func(list *termList) {
		rest = append(rest[:0], list.term[len(m.Prefix):]...)
		if m.Keep == nil || m.Keep(rest) {
			found.AddMany(list.offsets)
		}
	})
	return found
}

// column returns the first count times. Times are only ever appended, so they may be read without the lock.
func (r *run) column(col column, count int) []int64 {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.times[col][:count:count]
}

// writeTo writes a full run, which no longer changes, as a segment.
func (r *run) writeTo(b *builder) error {
	for col := range columns {
		if err := b.addTimes(col, r.column(col, int(b.segment.Count))); err != nil {
			return err
		}
	}
	var term []byte
	for _, lists := range &r.byField {
		lists = slices.Clone(lists)
		slices.SortFunc(lists, func(a, b *termList) int { return strings.Compare(a.term, b.term) })
		for _, list := range lists {
			term = append(term[:0], list.term...)
			if err := b.terms.add(term, list.offsets); err != nil {
				return err
			}
		}
	}
	return nil
}
