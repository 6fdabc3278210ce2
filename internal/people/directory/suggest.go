package directory

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/people"
)

// Grounds say why two ids may be one person's.
type Grounds string

// The grounds, as words that follow "because".
const (
	StandTogether    Grounds = "events give both for one person"
	SameNameAndBirth Grounds = "they have the same name and date of birth"
	SpeltAlike       Grounds = "they are spelt alike"
)

// Suggestion is a link that an officer may want to make. Nothing makes it by itself.
type Suggestion struct {
	A, B    Side
	Grounds Grounds
}

// Side is one end of a suggested link.
type Side struct {
	Role identity.Role
	ID   identity.ID
	// Name and Born are the directory's, or else the name is an event's.
	Name, Born string
}

// Typed returns the side as Link takes it.
func (s Side) Typed() Typed { return Typed{s.Role, s.ID.String()} }

func (v *View) side(role identity.Role, id identity.ID, name string) Side {
	if p, _ := v.Who(role, []identity.ID{id}, ""); p != nil && p.Name() != "" { // the view keeps the error
		return Side{role, id, p.Name(), p.Born()}
	}
	return Side{role, id, v.foundInLog(role, identity.Set{id}, name).Name, ""}
}

func sideOf(p *people.Person) (Side, bool) {
	for _, role := range []identity.Role{identity.Patient, identity.User} {
		if ids := p.IDs(role); len(ids) > 0 {
			return Side{role, ids[0], p.Name(), p.Born()}, true
		}
	}
	return Side{}, false
}

// SuggestFor returns the links that may be missing from an answer that is not ambiguous.
func (v *View) SuggestFor(a *Answer) (suggestions []Suggestion, err error) {
	const eventsRead = 200
	ids := a.IDs().With(a.Asked...)
	if a.Ambiguous() || a.Nobody() {
		return nil, nil
	}
	own := v.side(a.Role, ids[0], "")
	beside, err := v.log.Beside(a.Role, a.Covered, eventsRead)
	v.fail(err)
	for _, id := range beside.IDs {
		if !slices.Contains(ids, id) {
			suggestions = append(suggestions, Suggestion{own, v.side(a.Role, id, ""), StandTogether})
		}
	}
	for _, left := range a.LeftOut {
		if !slices.Contains(beside.IDs, left.ID) && left.ID != own.ID {
			suggestions = append(suggestions, Suggestion{own, v.side(a.Role, left.ID, ""), SpeltAlike})
		}
	}
	if p := a.Person(); p != nil {
		suggestions = append(suggestions, v.lookalikesOf(p)...)
	}
	return suggestions, v.err
}

func (v *View) lookalikesOf(p *people.Person) (suggestions []Suggestion) {
	own, hasID := sideOf(p)
	others, _ := v.Lookalikes(p) // the view keeps the error
	for _, other := range others {
		if side, ok := sideOf(other); ok && hasID {
			suggestions = append(suggestions, Suggestion{own, side, SameNameAndBirth})
		}
	}
	return suggestions
}

// Suggest returns up to limit links that the newest events suggest, for the people whom they name.
func (v *View) Suggest(limit int) (suggestions []Suggestion, err error) {
	const eventsRead = 2000
	type sighting struct {
		role identity.Role
		identity.Mention
	}
	var sightings []sighting
	seen := map[string]bool{}
	newest := search.And{search.Events, search.Not{Expr: search.Tagged(event.TagSelfAudit)}}
	err = v.log.Newest(newest, eventsRead, func(_ *ledger.Entry, s *event.Summary) {
		for _, role := range []identity.Role{identity.Patient, identity.User} {
			for _, p := range mentions.People(role, s) {
				p.IDs = slices.DeleteFunc(p.IDs, func(id identity.ID) bool { return !mentions.IsLasting(id) })
				if key := role.String() + joinIDs(p.IDs); len(p.IDs) > 0 && !seen[key] && len(sightings) < eventsRead {
					seen[key] = true
					sightings = append(sightings, sighting{role, p.Clone()})
				}
			}
		}
	})
	v.fail(err)
	for _, s := range sightings {
		if len(suggestions) >= limit {
			break
		}
		for _, next := range v.suggestedBy(s.role, s.Mention) {
			if !slices.ContainsFunc(suggestions, next.isAbout) {
				suggestions = append(suggestions, next)
			}
		}
	}
	return suggestions[:min(len(suggestions), limit)], v.err
}

func joinIDs(ids []identity.ID) (text string) {
	for _, id := range ids {
		text += "\n" + id.String()
	}
	return text
}

func (s Suggestion) isAbout(other Suggestion) bool {
	return s.A.ID == other.A.ID && s.B.ID == other.B.ID || s.A.ID == other.B.ID && s.B.ID == other.A.ID
}

func (v *View) suggestedBy(role identity.Role, seen identity.Mention) (suggestions []Suggestion) {
	first, _ := v.Who(role, seen.IDs[:1], "") // the view keeps the error
	for i, id := range seen.IDs[1:] {
		if other, _ := v.Who(role, seen.IDs[i+1:i+2], ""); other == nil || other != first {
			suggestions = append(suggestions, Suggestion{v.side(role, seen.IDs[0], seen.Name), v.side(role, id, seen.Name), StandTogether})
		}
	}
	if first != nil {
		suggestions = append(suggestions, v.lookalikesOf(first)...)
	}
	return suggestions
}
