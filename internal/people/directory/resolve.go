package directory

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/people"
)

// Resolve answers a question. A text that is not even an id or a name gives a *TextError.
func (v *View) Resolve(q Question) (*Answer, error) {
	r := resolver{View: v, Question: q, answer: &Answer{Role: q.Role}}
	for _, text := range q.Texts {
		if err := r.resolveText(text); err != nil {
			return nil, err
		}
	}
	a := r.answer
	var leftOut []LeftOut
	for _, left := range a.LeftOut {
		if !slices.Contains(a.Covered, left.ID) && !slices.ContainsFunc(leftOut, func(l LeftOut) bool { return l.ID == left.ID }) {
			leftOut = append(leftOut, left)
		}
	}
	a.LeftOut = leftOut
	return a, v.err
}

type resolver struct {
	*View
	Question
	answer *Answer
}

func (r *resolver) resolveText(text string) error {
	ids, parseErr := identity.Parse(r.Role, text)
	known := false
	for _, id := range ids {
		r.answer.Asked = r.answer.Asked.With(id)
		known = r.resolveID(identity.Readings(r.Role, text, id)) || known
	}
	if !known && !r.Exact && !r.SignedIn {
		known = r.resolveInOtherRole(text)
	}
	switch {
	case known:
	case parseErr != nil:
		return &TextError{parseErr}
	case r.SignedIn || len(ids) > 1 || ids[0].Form != identity.Bare || !r.resolveName(text):
		r.answer.Unknown = append(r.answer.Unknown, text)
	}
	return nil
}

// hits are the ids in the log that a typed one matches, by how well.
type hits struct {
	asTyped, loose, unplaced []identity.ID
	inOtherSystem            []LeftOut
}

func (r *resolver) find(readings []identity.ID) (h hits) {
	if id := readings[0]; id.Form == identity.Name {
		count, err := r.log.Count(search.Having(search.AsAgent, id))
		r.fail(err)
		h.asTyped = readings[:min(count, 1)]
		return h
	}
	for _, seen := range r.spellings(r.Role, readings...) {
		best := identity.NoMatch
		for _, typed := range readings {
			best = max(best, identity.Compare(r.Role, typed, seen))
		}
		switch {
		case best >= identity.Open:
			h.asTyped = append(h.asTyped, seen)
		case best == identity.Loose && !r.Exact && !r.SignedIn:
			h.loose = append(h.loose, seen)
		case best == identity.Unplaced:
			h.unplaced = append(h.unplaced, seen)
		case best == identity.NoMatch && !r.Exact:
			h.inOtherSystem = append(h.inOtherSystem, r.inOtherSystem(r.Role, readings[0], seen)...)
		}
	}
	return h
}

// candidate is one person whom a text may mean. person is nil if only the log knows them.
type candidate struct {
	person *people.Person
	coverage
}

// resolveID reports whether anything fits the readings of one typed id.
func (r *resolver) resolveID(readings []identity.ID) bool {
	typed := readings[0]
	h := r.find(readings)
	called := r.called(typed, len(h.asTyped) > 0)
	taken := h.asTyped
	if len(taken) == 0 && !slices.ContainsFunc(called, func(p *people.Person) bool { return r.hasAsTyped(p, typed) }) {
		taken = h.loose
	}
	candidates := r.candidates(typed, called, taken)
	if len(candidates) > 1 {
		r.answer.Covered = r.answer.Covered.With(h.asTyped...)
		r.beAmbiguous(candidates)
		return true
	}
	if len(candidates) == 1 {
		r.take(candidates[0])
		r.settleLoose(typed, candidates[0], h.loose)
	}
	for _, id := range h.unplaced {
		if r.Exact || len(r.owners(r.Role, id).people) == 0 || len(r.answer.People) == 0 {
			r.answer.LeftOut = append(r.answer.LeftOut, LeftOut{id, NoBase})
		}
	}
	r.answer.LeftOut = append(r.answer.LeftOut, h.inOtherSystem...)
	return len(candidates)+len(h.unplaced)+len(h.inOtherSystem) > 0
}

// called returns the people whom the directory has under a typed id. If the log has it as typed, a loose match is not enough.
func (r *resolver) called(typed identity.ID, inLog bool) []*people.Person {
	if r.Exact {
		return nil
	}
	return slices.DeleteFunc(r.peopleCalled(r.Role, typed), func(p *people.Person) bool {
		if r.SignedIn {
			return !slices.ContainsFunc(p.IDs(r.Role), func(id identity.ID) bool { return identity.Same(r.Role, typed, id) })
		}
		return inLog && !r.hasAsTyped(p, typed)
	})
}

func (r *resolver) hasAsTyped(p *people.Person, typed identity.ID) bool {
	return slices.ContainsFunc(p.IDs(r.Role), func(id identity.ID) bool { return identity.Compare(r.Role, typed, id) >= identity.Open })
}

// candidates returns the people whom the directory has under a typed id or the ids taken from the log, and those whom only the log has.
func (r *resolver) candidates(typed identity.ID, called []*people.Person, taken []identity.ID) (all []candidate) {
	for _, p := range called {
		// A card that is vaguer than the typed id counts only if it would own that id in the log.
		if r.hasAsTyped(p, typed) || r.looselyHas(p, typed) || slices.Contains(r.coverageOf(p, r.Role, typed).ids, typed) {
			all = append(all, candidate{p, r.coverageOf(p, r.Role)})
		}
	}
	var unowned []identity.ID
	for _, id := range taken {
		if slices.ContainsFunc(all, func(c candidate) bool { return c.has(id) }) {
			continue
		}
		if owner := r.ownerOf(id); owner.has(id) {
			all = append(all, owner)
		} else {
			unowned = append(unowned, id)
		}
	}
	for _, group := range r.group(r.Role, unowned, r.alike(typed)) {
		all = append(all, candidate{coverage: coverage{ids: group}})
	}
	return all
}

func (r *resolver) looselyHas(p *people.Person, typed identity.ID) bool {
	return slices.ContainsFunc(p.IDs(r.Role), func(id identity.ID) bool { return identity.Compare(r.Role, typed, id) == identity.Loose })
}

// ownerOf returns the only person with a claim on an id in the log, if the question lets the directory be used for it.
func (r *resolver) ownerOf(id identity.ID) candidate {
	if r.Exact || r.SignedIn {
		return candidate{}
	}
	owners := r.owners(r.Role, id).people
	if len(owners) != 1 {
		return candidate{}
	}
	return candidate{owners[0], r.coverageOf(owners[0], r.Role)}
}

// alike takes a login that was typed bare to be the same with and without a system.
func (r *resolver) alike(typed identity.ID) func(a, b identity.ID) bool {
	return func(a, b identity.ID) bool {
		hasNoSystem := func(id identity.ID) bool { return id.Form == identity.Identifier && id.Scope == "" }
		return r.Role == identity.User && typed.Form == identity.Bare && identity.SameLogin(a, b) && (hasNoSystem(a) || hasNoSystem(b))
	}
}

func (r *resolver) take(c candidate) {
	a := r.answer
	if c.person != nil && !slices.Contains(a.People, c.person) {
		a.People = append(a.People, c.person)
	}
	a.Covered = a.Covered.With(c.ids...)
	a.Guesses = append(a.Guesses, c.guesses...)
	a.LeftOut = append(a.LeftOut, c.leftOut...)
}

// settleLoose covers the loose matches of a typed id that are surely the candidate's, and names the others.
func (r *resolver) settleLoose(typed identity.ID, c candidate, loose []identity.ID) {
	a := r.answer
	var others []identity.ID
	for _, id := range loose {
		if !c.has(id) && len(r.owners(r.Role, id).people) == 0 {
			others = append(others, id)
		}
	}
	switch {
	case len(others) == 0:
	case c.person == nil && len(r.group(r.Role, slices.Concat(c.ids, others), r.alike(typed))) == 1:
		a.Covered = a.Covered.With(others...)
	case c.person == nil && typed.Form == identity.Bare && !strings.ContainsAny(typed.Value, `\@`):
		candidates := []candidate{c}
		for _, group := range r.group(r.Role, others, nil) {
			candidates = append(candidates, candidate{coverage: coverage{ids: group}})
		}
		r.beAmbiguous(candidates)
	default:
		for _, id := range others {
			a.LeftOut = append(a.LeftOut, LeftOut{id, Resembles})
		}
	}
	for _, id := range loose {
		if slices.Contains(a.Covered, id) {
			a.Guesses = append(a.Guesses, Guess{typed, id})
		}
	}
	if c.person != nil && !r.hasAsTyped(c.person, typed) && len(loose) == 0 {
		a.Guesses = append(a.Guesses, Guess{typed, c.person.IDs(r.Role)[0]})
	}
}

func (r *resolver) beAmbiguous(candidates []candidate) {
	for _, c := range candidates[:min(len(candidates), maxCandidates)] {
		if c.person != nil {
			r.answer.Candidates = append(r.answer.Candidates, FoundOf(c.person))
		} else {
			r.answer.Candidates = append(r.answer.Candidates, r.foundInLog(r.Role, c.ids, ""))
		}
	}
}

// resolveInOtherRole lets a member of staff be asked for as a patient by their login, and the other way round.
func (r *resolver) resolveInOtherRole(text string) bool {
	other := identity.Patient + identity.User - r.Role
	ids, err := identity.Parse(other, text)
	if err != nil {
		return false
	}
	found := r.peopleCalled(other, ids[0])
	if len(found) != 1 || ids[0].Form == identity.Bare && !found[0].Has(r.Role) {
		return false
	}
	r.take(candidate{found[0], r.coverageOf(found[0], r.Role)})
	return true
}
