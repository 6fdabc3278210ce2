package detect

import (
	"cmp"
	"iter"
	"maps"
	"slices"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// value is what a table holds. It has digests and positions, never an identifier.
type value[V any] interface {
	*V
	codable
	// size is about the bytes that it takes in memory.
	size() int
	// forget drops what came from purged entries.
	forget(gone func(position int64) bool) (changed, empty bool)
}

// entryOverhead is about the bytes that an entry takes beside its value.
const entryOverhead = 112

// table is a bounded map that saves only what changed. Keys used once and keys
// used again each have half of its budget, and the least recently used of a
// half goes first, so a flood of new keys cannot push out the regular ones.
// Recency follows the log and is saved: a restart evicts as an unbroken run does.
type table[V any, P value[V]] struct {
	bucket  string
	budget  int
	entries map[uint64]*entry[V]
	halves  [2]half[V]
	uses    int64
	// latest is the only entry whose size may have changed since it was weighed.
	latest *entry[V]

	dirty   map[uint64]*entry[V]
	evicted []uint64 // keys to delete from the store
}

type half[V any] struct {
	ring   entry[V] // ring.next is the least recently used
	weight int
}

type entry[V any] struct {
	key           uint64
	used          int64
	half          uint8
	dirty, stored bool
	weight        int
	prev, next    *entry[V]
	value         V
}

func newTable[V any, P value[V]](name string, budget int) *table[V, P] {
	t := &table[V, P]{bucket: stateBucket + "-" + name, budget: budget, entries: map[uint64]*entry[V]{}, dirty: map[uint64]*entry[V]{}}
	for i := range t.halves {
		ring := &t.halves[i].ring
		ring.prev = ring
		ring.next = ring
	}
	return t
}

// peek returns a value or nil, and does not count as a use. Call changed after changing it.
func (t *table[V, P]) peek(key uint64) *V {
	if e := t.entries[key]; e != nil {
		return &e.value
	}
	return nil
}

// use returns a value to change, which is zero if the key is new.
func (t *table[V, P]) use(key uint64) *V {
	if t.latest != nil {
		t.weigh(t.latest)
	}
	for i := range t.halves {
		for h := &t.halves[i]; h.weight > t.budget/2; {
			t.remove(h.ring.next)
		}
	}
	e := t.entries[key]
	if e == nil {
		e = &entry[V]{key: key}
		t.entries[key] = e
	} else {
		t.unlink(e)
		e.half = 1
	}
	t.uses++
	e.used = t.uses
	t.latest = e
	t.link(e)
	t.markDirty(e)
	return &e.value
}

func (t *table[V, P]) changed(key uint64) {
	if e := t.entries[key]; e != nil {
		t.weigh(e)
		t.markDirty(e)
	}
}

func (t *table[V, P]) markDirty(e *entry[V]) {
	if !e.dirty {
		e.dirty = true
		t.dirty[e.key] = e
	}
}

func (t *table[V, P]) weigh(e *entry[V]) {
	weight := entryOverhead + P(&e.value).size()
	t.halves[e.half].weight += weight - e.weight
	e.weight = weight
}

func (t *table[V, P]) link(e *entry[V]) {
	h := &t.halves[e.half]
	e.prev = h.ring.prev
	e.next = &h.ring
	e.prev.next = e
	h.ring.prev = e
	h.weight += e.weight
}

func (t *table[V, P]) unlink(e *entry[V]) {
	e.prev.next = e.next
	e.next.prev = e.prev
	t.halves[e.half].weight -= e.weight
}

func (t *table[V, P]) remove(e *entry[V]) {
	t.unlink(e)
	delete(t.entries, e.key)
	delete(t.dirty, e.key)
	if e.stored {
		t.evicted = append(t.evicted, e.key)
	}
	if t.latest == e {
		t.latest = nil
	}
}

// reused yields the values that were used more than once, least recent first.
func (t *table[V, P]) reused() iter.Seq2[uint64, *V] {
	return func(yield func(uint64, *V) bool) {
		ring := &t.halves[1].ring
		for e := ring.next; e != ring; e = e.next {
			if !yield(e.key, &e.value) {
				return
			}
		}
	}
}

func (t *table[V, P]) unsaved() int { return len(t.dirty) + len(t.evicted) }

func (t *table[V, P]) forget(gone func(int64) bool) {
	for key, e := range t.entries {
		changed, empty := P(&e.value).forget(gone)
		if empty {
			t.remove(e)
		} else if changed {
			t.changed(key)
		}
	}
}

type storedEntry[V any, P value[V]] struct{ *entry[V] }

func (e storedEntry[V, P]) code(c *coder) {
	code(c, &e.used)
	code(c, &e.half)
	P(&e.value).code(c)
}

func tableKey(key uint64) string { return strconv.FormatUint(key, 36) }

func (t *table[V, P]) load(r ledger.Reader) error {
	err := ledger.EachRecord(r, t.bucket, func(record ledger.Record) (err error) {
		e := &entry[V]{stored: true}
		if err := decode(record.Value, storedEntry[V, P]{e}); err != nil {
			return err
		}
		e.key, err = strconv.ParseUint(record.Key, 36, 64)
		if err != nil || int(e.half) >= len(t.halves) {
			return errDamagedState
		}
		t.entries[e.key] = e
		return nil
	})
	for _, e := range slices.SortedFunc(maps.Values(t.entries), func(a, b *entry[V]) int { return cmp.Compare(a.used, b.used) }) {
		t.link(e)
		t.weigh(e)
		t.uses = e.used
	}
	return err
}

func (t *table[V, P]) save(tx *ledger.Tx) error {
	for _, key := range t.evicted {
		if err := tx.DeleteRecords(t.bucket, tableKey(key), tableKey(key)); err != nil {
			return err
		}
	}
	for key, e := range t.dirty {
		if err := tx.PutRecord(t.bucket, tableKey(key), encode(storedEntry[V, P]{e}, P(&e.value).size())); err != nil {
			return err
		}
		e.dirty = false
		e.stored = true
	}
	t.evicted = nil
	clear(t.dirty)
	return nil
}
