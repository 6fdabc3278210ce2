package fhirpath

import (
	"hash/maphash"
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// smallSet is the size up to which a scan beats a hash table.
const smallSet = 12

// set finds items by the = operator.
type set struct {
	items []Value
	// latest maps a hash to the last item with that hash, and earlier links each item to the previous one
	// with the same hash. Both count items from 1. They are nil while the set is small.
	latest  map[uint64]int32
	earlier []int32
}

// index brings the hash table up to date with items.
func (s *set) index(m *machine) {
	if len(s.items) <= smallSet {
		return
	}
	if s.latest == nil {
		s.latest = make(map[uint64]int32, len(s.items))
	}
	for _, v := range s.items[len(s.earlier):] {
		h := m.hash(v)
		s.earlier = append(s.earlier, s.latest[h])
		s.latest[h] = int32(len(s.earlier))
	}
}

func (s *set) has(m *machine, v Value) bool {
	if s.latest == nil {
		return m.scan(s.items, v)
	}
	for i := s.latest[m.hash(v)]; i > 0; i = s.earlier[i-1] {
		if m.equal(s.items[i-1], v) == yes {
			return true
		}
	}
	return false
}

func (m *machine) scan(items []Value, v Value) bool {
	for i := range items {
		if m.equal(items[i], v) == yes {
			return true
		}
	}
	return false
}

func (m *machine) setOf(items []Value) set {
	if s := m.cachedSet(items); s != nil {
		return *s
	}
	s := set{items: items}
	s.index(m)
	return s
}

// pushNew pushes the values that are not yet in s, whose items are the stack above mark.
func (m *machine) pushNew(s *set, mark int, values []Value) {
	for _, v := range values {
		if !s.has(m, v) {
			m.push(v)
			s.items = m.since(mark)
			s.index(m)
		}
	}
}

func (m *machine) union(a, b []Value) []Value {
	var s set
	mark := len(m.stack)
	m.pushNew(&s, mark, a)
	m.pushNew(&s, mark, b)
	return s.items
}

func (m *machine) distinct(in []Value) []Value { return m.union(in, nil) }

// sift returns the items of in that are, or are not, in other.
func (m *machine) sift(in, other []Value, present bool) []Value {
	s := m.setOf(other)
	return m.filter(in, func(v Value) bool { return s.has(m, v) == present })
}

func (l library) addSets() {
	l["distinct"] = onInput((*machine).distinct)
	l["isDistinct"] = onInput(func(m *machine, in []Value) []Value { return boolean(len(m.distinct(in)) == len(in)) })
	l["union"] = withArg((*machine).union)
	l["combine"] = withArg(func(m *machine, in, other []Value) []Value {
		mark := len(m.stack)
		m.keep(mark, in)
		m.keep(len(m.stack), other)
		return m.since(mark)
	})
	l["intersect"] = withArg(func(m *machine, in, other []Value) []Value { return m.distinct(m.sift(in, other, true)) })
	l["exclude"] = withArg(func(m *machine, in, other []Value) []Value { return m.sift(in, other, false) })
	l["subsetOf"] = withArg(func(m *machine, in, other []Value) []Value { return boolean(len(m.sift(in, other, false)) == 0) })
	l["supersetOf"] = withArg(func(m *machine, in, other []Value) []Value { return boolean(len(m.sift(other, in, false)) == 0) })
}

var hashSeed = sync.OnceValue(maphash.MakeSeed)

// hash is the same for values that are equal.
func (m *machine) hash(v Value) uint64 {
	v = v.system()
	m.spend(1)
	switch {
	case v.node != nil:
		return m.hashChildren(v.node)
	case v.isTemporal():
		t := v.moment()
		return maphash.Comparable(hashSeed(), [3]int64{t.time().Unix(), int64(t.nanos), int64(min(t.precision, second))})
	case v.isNumber() || v.kind == kindQuantity:
		m.spend(parseCost)
		return maphash.Comparable(hashSeed(), baseAmountOf(v))
	}
	return maphash.String(hashSeed(), v.String())
}

func (m *machine) hashChildren(n *fhir.Node) uint64 {
	m.spend(1)
	h := maphash.String(hashSeed(), n.Type.Name)
	for _, c := range n.Children {
		parts := [4]uint64{h, uint64(c.Field.Index)}
		if c.Value != "" {
			parts[2] = m.hash(Value{node: c})
		}
		if len(c.Children) > 0 {
			parts[3] = m.hashChildren(c)
		}
		h = maphash.Comparable(hashSeed(), parts)
	}
	return h
}
