package directory

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// personOf follows a card's ids to all cards of its person.
func (v *View) personOf(start *people.Card) *people.Person {
	if p := v.persons[start]; p != nil {
		return p
	}
	cards := []*people.Card{start}
	reached := map[*people.Card]bool{start: true}
	var refuted []people.Claim
	for next := 0; next < len(cards); next++ {
		v.loadIDs(idKeysOf(cards[next]))
		for _, claim := range cards[next].Claims() {
			if v.isRefuted(held{claim, cards[next]}) {
				refuted = append(refuted, claim)
				continue
			}
			for _, other := range v.joinedBy(held{claim, cards[next]}) {
				if !reached[other.card] {
					reached[other.card] = true
					cards = append(cards, other.card)
				}
			}
		}
	}
	p := people.NewPerson(cards)
	p.Refuted = refuted
	for _, card := range cards {
		v.persons[card] = p
	}
	for i := range p.Jobs {
		v.nameUnit(&p.Jobs[i])
	}
	return p
}

func (v *View) nameUnit(job *people.Job) {
	for _, id := range job.Units {
		if units := v.peopleCalled(identity.Unit, id); len(units) == 1 && units[0].Name() != "" {
			job.Unit = units[0].Name()
			return
		}
	}
}

// joinedBy returns the claims that are of the same id as this one, or none if their cards conflict.
// It gives the same group from any of its members, so a person does not depend on where the search for them began.
func (v *View) joinedBy(start held) []held {
	all := v.claimsLike(start.Role, start.ID)
	if len(all) < 2 {
		return nil
	}
	meant := make([][]held, len(all))
	for i := range all {
		meant[i] = meantBy(all[i], all)
	}
	group := []held{start}
	for next := 0; next < len(group); next++ {
		member := group[next]
		ofMember := meant[slices.Index(all, member)]
		for i, other := range all {
			if !slices.Contains(group, other) && (member.Is(other.Claim) || slices.Contains(ofMember, other) || slices.Contains(meant[i], member)) {
				group = append(group, other)
			}
		}
	}
	if conflict(group) {
		return nil
	}
	return group
}

// meantBy returns the claims of other sources that a vaguer one stands for, as 4711 may for urn:oid:2.999|0004711.
// It returns none if they could be two ids.
func meantBy(vague held, all []held) (meant []held) {
	best := identity.Loose
	for _, other := range all {
		match := vague.fits(other.ID)
		switch {
		case other.card == vague.card, match == identity.Exact, match < best:
		case match > best:
			best = match
			meant = []held{other}
		default:
			meant = append(meant, other)
		}
	}
	for _, other := range meant {
		// A list that has both 42 and 0042 has lost no zeros.
		isRival := func(rival held) bool {
			return rival.card != vague.card && rival.card.Key.Source == vague.card.Key.Source && rival.fits(other.ID) > best && !rival.Stated
		}
		if !vague.Stated && slices.ContainsFunc(all, isRival) {
			return nil
		}
		oneID := other.Is(meant[0].Claim) || other.card == meant[0].card
		if !oneID || other.card.Key.Source == vague.card.Key.Source && !vague.Stated {
			return nil
		}
	}
	return meant
}

func conflict(group []held) bool {
	for i, a := range group {
		for _, b := range group[:i] {
			if a.card != b.card && !a.Stated && !b.Stated && (a.Shared || b.Shared || a.card.Conflicts(b.card)) {
				return true
			}
		}
	}
	return false
}

// bestClaims gathers the people whose claims rank highest.
type bestClaims struct {
	match  identity.Match
	stated bool
	people []*people.Person
}

// offer ranks a card's own id above one that it only states to be its person's.
func (b *bestClaims) offer(v *View, h held, match identity.Match) {
	switch {
	case match < identity.Loose, match < b.match, match == b.match && h.Stated && !b.stated:
		return
	case match > b.match, b.stated && !h.Stated:
		*b = bestClaims{match: match, stated: h.Stated}
	}
	if p := v.personOf(h.card); !slices.Contains(b.people, p) {
		b.people = append(b.people, p)
	}
}

// owners returns the people with the best claim on the ids that one entity or agent of an event has.
func (v *View) owners(role identity.Role, seen ...identity.ID) (best bestClaims) {
	for _, id := range seen {
		for _, h := range v.claimsLike(role, id) {
			if match := v.fit(h, id); match == identity.Exact || match >= identity.Loose && !v.wasUnlinked(role, id) {
				best.offer(v, h, match)
			}
		}
	}
	return best
}

// wasUnlinked reports whether an officer took an id off some card. Nobody gets it on a guess after that.
func (v *View) wasUnlinked(role identity.Role, id identity.ID) bool {
	claim := people.Claim{ID: id, Role: role}
	return slices.ContainsFunc(v.cardsAt(role, id), func(card *people.Card) bool { return slices.ContainsFunc(card.Unlinked, claim.Is) })
}

// peopleCalled returns whom a typed id or a card's reference may mean. Either it or the claim may be the vaguer one.
func (v *View) peopleCalled(role identity.Role, id identity.ID) []*people.Person {
	var best bestClaims
	for _, h := range v.claimsLike(role, id) {
		// Patient/7 is no more the one with no base than the one with a base.
		best.offer(v, h, min(identity.Open, max(identity.Compare(role, id, h.ID), v.fit(h, id))))
	}
	return best.people
}

// Who returns the person whom one entity or agent of an event stands for, or nil if that is unknown or in doubt.
// name is what the event calls them, if anything: a claim that is not exact counts only if the name agrees.
func (v *View) Who(role identity.Role, seen []identity.ID, name string) (*people.Person, error) {
	best := v.owners(role, seen...)
	return best.only(name), v.err
}

func (b *bestClaims) only(name string) *people.Person {
	if len(b.people) != 1 || b.match != identity.Exact && !b.people[0].MayBeCalled(name) {
		return nil
	}
	return b.people[0]
}

// Follow returns the person or unit that an id on a card, a contact or a list stands for, or nil if it dangles or is in doubt.
func (v *View) Follow(role identity.Role, id identity.ID) (*people.Person, error) {
	found := v.owners(role, id)
	if found.match != identity.Exact || id.Form == identity.Bare {
		found.people = v.peopleCalled(role, id)
	}
	if len(found.people) != 1 {
		return nil, v.err
	}
	return found.people[0], v.err
}

// Called returns all whom an id on a list may stand for.
func (v *View) Called(role identity.Role, id identity.ID) ([]*people.Person, error) {
	return v.peopleCalled(role, id), v.err
}
