package detect

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// WatchIndex finds the watches that cover a patient. In doubt a watch covers too much. The zero value is empty.
type WatchIndex struct {
	byID identity.Index[*Watch]
	// byValue has the same ids without their base or system.
	byValue identity.Index[*Watch]
	size    int
}

// IndexWatches returns the index of some watches.
func IndexWatches(watches []Watch) (x WatchIndex) {
	for i := range watches {
		x.add(&watches[i])
	}
	return x
}

func (x *WatchIndex) add(w *Watch) {
	x.byID.Role = identity.Patient
	x.byValue.Role = identity.Patient
	for _, id := range w.ids() {
		x.byID.Add(id, w)
		x.byValue.Add(identity.ID{Value: id.Value}, w)
	}
	x.size++
}

// Covering returns the watches on some ids, or on any id of the people whom they stand for.
func (x *WatchIndex) Covering(ids []identity.ID, persons ...*people.Person) (watches []*Watch) {
	for _, p := range persons {
		if p != nil {
			ids = slices.Concat(ids, p.IDs(identity.Patient))
		}
	}
	for _, id := range ids {
		listed := &x.byID
		if id.Form == identity.Bare { // a list's 77 may be the watch's system|77
			listed = &x.byValue
		}
		for w := range listed.Find(id) {
			if !slices.Contains(watches, w) {
				watches = append(watches, w)
			}
		}
	}
	return watches
}

// texts returns the watch's ids as they are stored.
func (w *Watch) texts() []string { return append([]string{w.Patient}, w.OtherIDs...) }

// ids returns all that the watch's texts may mean.
func (w *Watch) ids() (ids identity.Set) {
	for _, text := range w.texts() {
		parsed, _ := identity.Parse(identity.Patient, text) // a stored text that it refuses is still read as below
		// An event may have the very marks that Parse cleans away.
		asStored := identity.Of(new(ParsePatient(text)))
		for _, id := range append(parsed, asStored...) {
			if id.Form == identity.Literal || id.Form == identity.Identifier && id.Scope == "" {
				id.Form = identity.Bare
			}
			ids = ids.With(id)
		}
	}
	return ids
}

// bestMatch says how well any of some listed ids fits any of the seen ones.
func bestMatch(listed, seen []identity.ID) (best identity.Match) {
	for _, l := range listed {
		for _, s := range seen {
			best = max(best, identity.Compare(identity.Patient, l, s))
		}
	}
	return best
}
