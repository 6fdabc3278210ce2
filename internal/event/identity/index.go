package identity

import (
	"iter"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
)

// Index finds what is listed under an ID, however an event spells it. Only Role need be set.
type Index[T any] struct {
	Role    Role
	byValue map[string][]listing[T]
}

type listing[T any] struct {
	id   ID
	item T
}

// Add lists an item under an ID.
func (x *Index[T]) Add(id ID, item T) {
	if x.byValue == nil {
		x.byValue = map[string][]listing[T]{}
	}
	folded := Fold(x.Role, id.Value)
	x.byValue[folded] = append(x.byValue[folded], listing[T]{id, item})
}

// Find yields each item whose ID matches one of the seen ones in any way, with that way. It may yield one twice.
func (x *Index[T]) Find(seen ...ID) iter.Seq2[T, Match] {
	return func(yield func(T, Match) bool) {
		if x.byValue == nil {
			return
		}
		for _, id := range seen {
			for _, l := range x.byValue[Fold(x.Role, id.Value)] {
				if match := Compare(x.Role, l.id, id); match != NoMatch && !yield(l.item, match) {
					return
				}
			}
		}
	}
}

// Set is some IDs as the log spells them. It matches nothing loosely.
type Set []ID

// Find returns the first of an event's IDs that is in the set.
func (s Set) Find(role Role, seen []ID) (ID, bool) {
	for _, id := range seen {
		if slices.ContainsFunc(s, func(member ID) bool { return member.Value == id.Value && member.covers(role, id) }) {
			return id, true
		}
	}
	return ID{}, false
}

func (id ID) covers(role Role, seen ID) bool {
	match := Compare(role, id, seen)
	return match == Exact || match == Open && id.Form == Bare
}

// HasPatient reports whether an event's patient has an ID of the set.
func (s Set) HasPatient(r *event.Reference) bool {
	_, ok := s.Find(Patient, Of(r))
	return ok
}

// HasAgent reports whether an agent has an ID of the set, or bears a Name in it.
func (s Set) HasAgent(a *event.Agent) bool {
	_, ok := s.Find(User, append(OfAgent(a), ID{Form: Name, Value: a.Name}, ID{Form: Name, Value: a.Who.Display}))
	return ok
}

// With returns the set with those of the IDs that it lacks.
func (s Set) With(ids ...ID) Set {
	for _, id := range ids {
		if !slices.Contains(s, id) {
			s = append(s, id)
		}
	}
	return s
}
