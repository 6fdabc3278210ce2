package lists

import (
	"errors"
	"fmt"
	"hash/maphash"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// maxGroup bounds the rows that are compared with each other.
const maxGroup = 5000

// groups finds the entries that may be of one person or visit, and so must be looked at together.
// Entries are known by their number, in the order of reading.
type groups struct {
	// first has the first entry that had each key's hash.
	first map[uint64]place
	// later points from each entry towards the last of its group, which points at itself and has the group's size.
	later, size []int32
	// crossed has the ids that two people have in two columns, as when one's badge is another's staff number.
	crossed map[uint64]bool
}

// place is an entry's number and, for an id, the hash of its column's heading.
type place struct {
	entry  int32
	column uint32
}

var seed = maphash.MakeSeed()

func hash(parts ...string) uint64 { return maphash.String(seed, strings.Join(parts, "\x00")) }

// spelling is the same for all ids that are identity.Same, but for a login's domain.
func spelling(id listedID) string {
	if id.Role == identity.User {
		return identity.Fold(identity.User, id.Value)
	}
	return identity.Fold(identity.Patient, "1"+id.Value) // the 1 keeps leading zeros
}

func (e *entry) hashOf(id listedID) uint64 {
	return hash(e.list.source, id.Role.String(), id.Scope, spelling(id))
}

func (g *groups) note(e *entry) error {
	if g.first == nil {
		*g = groups{first: map[uint64]place{}, crossed: map[uint64]bool{}}
	}
	self := int32(len(g.later))
	g.later = append(g.later, self)
	g.size = append(g.size, 1)
	switch e.list.kind {
	case Visits:
		g.join(self, hash(e.list.source, e.visitGroup()))
	case Roster:
		for _, id := range e.ids {
			g.join(self, hash(e.list.source, id.Role.String(), identity.Fold(id.Role, id.Value)))
		}
		if e.nameAndBirth != "" {
			g.join(self, hash(e.list.source, e.nameAndBirth))
		}
	default:
		g.noteIDs(self, e)
	}
	if g.size[self] > maxGroup {
		return fmt.Errorf("line %d: more than %d rows share its id: if that is a filler, leave those cells empty", e.line, maxGroup)
	}
	return nil
}

// noteIDs joins only rows that have an id in one column, since each column may count from 1.
func (g *groups) noteIDs(self int32, e *entry) {
	keys := make([]uint64, len(e.ids))
	for i, id := range e.ids {
		keys[i] = e.hashOf(id)
		column := uint32(hash(id.column.key))
		switch first, seen := g.first[keys[i]]; {
		case !seen:
			g.first[keys[i]] = place{self, column}
		case first.column == column:
			g.join(self, keys[i])
		default:
			g.join(self, keys[i]+uint64(column))
		}
	}
	for _, key := range keys {
		if g.last(g.first[key].entry) != self {
			g.crossed[key] = true
		}
	}
}

func (g *groups) join(self int32, key uint64) {
	first, seen := g.first[key]
	if !seen {
		g.first[key] = place{entry: self}
		return
	}
	if last := g.last(first.entry); last != self {
		g.later[last] = self
		g.size[self] += g.size[last]
	}
}

func (g *groups) last(entry int32) int32 {
	for g.later[entry] != entry {
		g.later[entry] = g.later[g.later[entry]]
		entry = g.later[entry]
	}
	return entry
}

// gather returns a function that takes the noted entries again, and delivers each group when it is whole.
func (g *groups) gather(deliver func([]*entry) error) func(*entry) error {
	g.first = nil
	waiting := map[int32][]*entry{}
	self := int32(-1)
	return func(e *entry) error {
		self++
		if int(self) >= len(g.later) {
			return errors.New("the file changed while it was read")
		}
		last := g.last(self)
		group := append(waiting[last], e)
		if last != self {
			waiting[last] = group
			return nil
		}
		delete(waiting, last)
		return deliver(group)
	}
}
