package index

import (
	"slices"
	"strings"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/auditkeep/auditkeep/internal/search"
)

const (
	// runSize is how many entries are indexed in memory before they become a segment.
	runSize = 4096
	// maxTailRuns bounds the tail's memory, and the work that one search does to fill it.
	maxTailRuns = 32
)

// tail holds the runs that no segment covers yet. It is only a cache: the
// store says how long the log is, and a run that is short is filled from it.
type tail struct {
	epoch int64
	mu    sync.Mutex
	runs  map[int64]*run // by start
}

func newTail(epoch int64) *tail { return &tail{epoch: epoch, runs: map[int64]*run{}} }

// run returns the run that starts at start. It makes room by dropping the oldest.
func (t *tail) run(start int64) *run {
	t.mu.Lock()
	defer t.mu.Unlock()
	r := t.runs[start]
	if r == nil {
		r = &run{start: start, lists: map[string]*termList{}}
		t.runs[start] = r
		t.dropLocked(start - maxTailRuns*runSize)
	}
	return r
}

func (t *tail) dropBefore(position int64) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.dropLocked(position)
}

func (t *tail) dropLocked(position int64) {
	for start := range t.runs {
		if start < position {
			delete(t.runs, start)
		}
	}
}

type termList struct {
	term    string
	offsets []uint32
	first   [2]uint32 // most terms have few entries: offsets starts out here
}

// run indexes up to runSize consecutive entries in memory.
type run struct {
	start int64
	// filling keeps concurrent searches from deriving the same entries.
	filling sync.Mutex

	mu      sync.RWMutex
	times   [columns][]int64
	lists   map[string]*termList
	byField [256][]*termList
}

func (r *run) end() int64 {
	r.mu.RLock()
	defer r.mu.RUnlock()
	return r.start + int64(len(r.times[recorded]))
}

// add indexes the docs that start at position from. Those that the run has
// already are skipped, and docs after a gap are left for fill.
func (r *run) add(from int64, docs []Doc) {
	r.mu.Lock()
	defer r.mu.Unlock()
	have := r.start + int64(len(r.times[recorded])) - from
	if have < 0 || have >= int64(len(docs)) {
		return
	}
	for _, doc := range docs[have:] {
		offset := uint32(len(r.times[recorded]))
		if len(doc.Terms) == 0 {
			doc.Recorded, doc.Received = absent, absent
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
}

func (r *run) post(term []byte, offset uint32) {
	list := r.lists[string(term)]
	if list == nil {
		list = &termList{term: string(term)}
		list.offsets = list.first[:0]
		r.lists[list.term] = list
		r.byField[term[0]] = append(r.byField[term[0]], list)
	} else if list.offsets[len(list.offsets)-1] == offset {
		return
	}
	list.offsets = append(list.offsets, offset)
}

// fill derives from the snapshot whatever the run lacks below position to.
func (r *run) fill(s Snapshot, to int64) error {
	if r.end() >= to {
		return nil
	}
	r.filling.Lock()
	defer r.filling.Unlock()
	for from := r.end(); from < to; from = r.end() {
		docs, err := s.Docs(from, min(to, from+chunkSize))
		if err != nil {
			return err
		}
		r.add(from, docs)
	}
	return nil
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
		if rest = append(rest[:0], list.term[len(m.Prefix):]...); m.Keep == nil || m.Keep(rest) {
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
		for times := range slices.Chunk(r.column(col, runSize), chunkSize) {
			if err := b.addTimes(col, times); err != nil {
				return err
			}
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
