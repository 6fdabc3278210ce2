// Package mentions finds how the log mentions people: the spellings of an id, the names that events
// carry, and the events that name only a patient's study or document. It knows no directory.
package mentions

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// Log is one snapshot of a log.
type Log struct {
	Repo   *repository.Repository
	Reader ledger.Reader
}

// Spellings returns the IDs in the log that have the identity.Fold of one of these, in a steady order.
func (l Log) Spellings(role identity.Role, ids ...identity.ID) ([]identity.ID, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	place := search.PlaceOf(role)
	found := map[identity.ID]bool{}
	for _, m := range search.Resembling(place, ids, nil) {
		err := l.Repo.Terms(l.Reader, m, func(term string) bool {
			if id := search.IDOf(term); id.Value != "" {
				found[id] = true
			}
			return true
		})
		if err != nil {
			return nil, err
		}
	}
	for _, id := range ids {
		// The index keeps only a digest of the end of a long value, which can be sought but not read.
		if len(id.Value) > identity.LongestPart && !resembles(role, id, found) {
			count, err := l.Count(search.Having(place, id))
			if err != nil {
				return nil, err
			}
			if count > 0 {
				found[id] = true
			}
		}
	}
	return slices.SortedFunc(maps.Keys(found), compareIDs), nil
}

func resembles(role identity.Role, id identity.ID, found map[identity.ID]bool) bool {
	for seen := range found {
		if identity.Compare(role, id, seen) != identity.NoMatch {
			return true
		}
	}
	return false
}

func compareIDs(a, b identity.ID) int {
	return cmp.Or(cmp.Compare(a.Form, b.Form), strings.Compare(a.String(), b.String()))
}

// EachID visits every ID that the log has in a role, some more than once. It reads much of the index.
func (l Log) EachID(role identity.Role, visit func(identity.ID)) error {
	for _, m := range search.AllIDs(search.PlaceOf(role)) {
		err := l.Repo.Terms(l.Reader, m, func(term string) bool {
			if id := search.IDOf(term); id.Value != "" {
				visit(id)
			}
			return true
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Count returns how many entries match.
func (l Log) Count(where search.Expr) (int64, error) {
	_, count, err := l.top(where, 0)
	return count, err
}

func (l Log) top(where search.Expr, limit int) (positions []int64, count int64, err error) {
	head, err := l.Reader.Head()
	if err != nil {
		return nil, 0, err
	}
	hits, count, err := l.Repo.Top(l.Reader, search.Query{Where: where}, head.Size, nil, limit)
	for _, hit := range hits {
		positions = append(positions, hit.Position)
	}
	return positions, count, err
}

// Newest visits up to limit of the newest events that match.
func (l Log) Newest(where search.Expr, limit int, visit func(*ledger.Entry, *event.Summary)) error {
	positions, _, err := l.top(where, limit)
	if err != nil {
		return err
	}
	return l.read(positions, visit)
}

func (l Log) read(positions []int64, visit func(*ledger.Entry, *event.Summary)) error {
	return ledger.EntriesAt(l.Reader, positions, func(e *ledger.Entry) error {
		derived, err := l.Repo.Derive(e)
		if derived.Summary != nil {
			visit(e, derived.Summary)
		}
		return err
	})
}

// Names returns up to limit of the people whom events give a name with all the sought words, one for each ID.
func (l Log) Names(role identity.Role, sought []string, fit identity.Fit, limit int) ([]search.Named, error) {
	names := map[identity.ID]string{}
	err := l.Repo.Terms(l.Reader, search.Names(role, sought, fit), func(term string) bool {
		if named := search.NamedOf(term); named.ID.Value != "" {
			names[named.ID] = max(names[named.ID], named.Name)
		}
		return len(names) < limit
	})
	var found []search.Named
	for _, id := range slices.SortedFunc(maps.Keys(names), compareIDs) {
		found = append(found, search.Named{Name: names[id], ID: id})
	}
	return found, err
}

// People returns an event's patients, or its agents who may be people. They share the event's memory.
func People(role identity.Role, s *event.Summary) (all []identity.Mention) {
	if role == identity.Patient {
		for i := range s.Entities {
			if e := &s.Entities[i]; e.IsPatient {
				all = append(all, identity.Mention{IDs: identity.Of(&e.What), Name: cmp.Or(e.What.Display, e.Name)})
			}
		}
	}
	for i := range s.Agents {
		a := &s.Agents[i]
		if role == identity.Patient && a.IsPatient {
			all = append(all, identity.Mention{IDs: identity.Of(&a.Who), Name: cmp.Or(a.Name, a.Who.Display)})
		} else if role == identity.User && !a.IsSystem() {
			all = append(all, identity.Mention{IDs: identity.OfAgent(a), Name: cmp.Or(a.Name, a.Who.Display)})
		}
	}
	return all
}

// Beside returns what the newest limit events with one of the IDs say in the same entity or agent: a name, and further IDs.
func (l Log) Beside(role identity.Role, ids identity.Set, limit int) (beside identity.Mention, err error) {
	err = l.Newest(search.Having(search.PlaceOf(role), ids...), limit, func(_ *ledger.Entry, s *event.Summary) {
		for _, p := range People(role, s) {
			if _, ok := ids.Find(role, p.IDs); !ok {
				continue
			}
			beside.Name = cmp.Or(beside.Name, strings.Clone(p.Name))
			for _, id := range p.IDs {
				if _, known := ids.Find(role, []identity.ID{id}); !known && IsLasting(id) {
					beside.IDs = identity.Set(beside.IDs).With(id.Clone())
				}
			}
		}
	})
	return beside, err
}

// IsLasting reports whether an ID from an event is worth keeping: a urn:uuid lasts for one Bundle, and an encoded one is also there decoded.
func IsLasting(id identity.ID) bool {
	return id.Form != identity.Literal && !identity.IsPlaceholder(id.Value) && !strings.ContainsAny(id.Value, "^|/")
}
