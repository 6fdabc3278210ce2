package lists

import (
	"slices"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// person is the entries that make one card.
type person struct {
	first *entry
	card  people.Card
	ids   []listedID
	// jobs count only for a member of staff: a patient's ward is not their place of work.
	jobs         []people.Job
	nameAndBirth string
}

func (r *reader) deliverPeople(group []*entry, sink people.Sink) error {
	known, err := peopleIn(group)
	if err != nil {
		return err
	}
	keys := map[string]int{}
	for _, p := range known {
		r.finish(p, known)
		p.card.Key = people.Key{Source: p.first.list.source, ID: numbered(keys, p.key())}
		if p.card.Kind == people.KindStaff {
			r.report.Staff++
		}
		if slices.ContainsFunc(p.ids, func(id listedID) bool { return id.Role == identity.Patient }) {
			r.report.Patients++
		}
		if err := sink.AddCard(p.card); err != nil {
			return err
		}
	}
	return nil
}

// numbered returns a key, with a number after it from its second use on.
func numbered(uses map[string]int, key string) string {
	uses[key]++
	if uses[key] > 1 {
		return key + "\n" + strconv.Itoa(uses[key])
	}
	return key
}

func peopleIn(group []*entry) (known []*person, err error) {
	for _, e := range group {
		var owner *person
		switch {
		case e.onlyRelative:
			continue
		case e.list.kind == Roster:
			owner, err = ownerInRoster(e, known)
		default:
			owner = ownerInList(e, known)
		}
		if err != nil {
			return nil, err
		}
		if owner == nil {
			owner = newPerson(e)
			known = append(known, owner)
		}
		owner.add(e)
	}
	for _, e := range group {
		if e.onlyRelative && !isListed(e.ids[0].ID, known) {
			relative := newPerson(e)
			relative.add(e)
			known = append(known, relative)
		}
	}
	tieNamesakes(known)
	return known, nil
}

// ownerInList returns the person of an earlier row, or nil. A further id may be a team's login or a
// family's insurance number, so it is enough only if it is a national number or the names agree.
func ownerInList(e *entry, known []*person) *person {
	for _, p := range known {
		for i, id := range e.ids {
			at := slices.IndexFunc(p.ids, func(own listedID) bool { return own.column.key == id.column.key && own.Is(id.Claim) })
			switch {
			case at < 0:
			case at == 0 && i == 0 && !p.card.Conflicts(e.card()):
				return p
			case p.differsFrom(e):
			case at == 0, i == 0, id.column.meaning == nationalID, len(p.card.Names) > 0 && e.name != people.Name{}:
				return p
			}
		}
	}
	return nil
}

// card has what people.Card.Conflicts needs.
func (e *entry) card() *people.Card {
	card := &people.Card{Born: e.born}
	if e.name != (people.Name{}) {
		card.Names = []people.Name{e.name}
	}
	return card
}

// differsFrom is stricter than Conflicts, in that the family name counts.
func (p *person) differsFrom(e *entry) bool {
	return p.card.Conflicts(e.card()) || len(p.card.Names) > 0 && identity.NamesDiffer(p.card.Names[0].String(), e.name.String())
}

func newPerson(e *entry) *person {
	return &person{first: e, card: people.Card{Kind: people.KindPatient, Typed: true}}
}

func (p *person) add(e *entry) {
	for _, id := range e.ids {
		if !slices.ContainsFunc(p.ids, func(own listedID) bool { return own.Claim == id.Claim && own.column.key == id.column.key }) {
			p.ids = append(p.ids, id)
		}
	}
	if e.hasRole(identity.User) {
		p.card.Kind = people.KindStaff
	}
	p.addName(e)
	if e.address != (people.Address{}) {
		p.card.Addresses = with(p.card.Addresses, e.address)
	}
	p.card.Households = with(p.card.Households, e.households...)
	p.card.Ties = with(p.card.Ties, e.ties...)
	units := e.units
	if len(units) == 0 || e.list.kind == Roster {
		units = []string{strings.Join(units, " ")}
	}
	for _, unit := range units {
		job := people.Job{Title: e.title, Unit: unit, Period: e.period}
		isKnown := slices.ContainsFunc(p.jobs, func(own people.Job) bool {
			return own.Title == job.Title && own.Unit == unit && own.From.Equal(job.From) && own.To.Equal(job.To)
		})
		if !isKnown && (job.Title != "" || unit != "" || job.Period != people.Period{}) {
			p.jobs = append(p.jobs, job)
		}
	}
}

// addName lets a row about a relative speak only until one about the person does.
func (p *person) addName(e *entry) {
	if e.ofRelative && (len(p.card.Names) > 0 || p.card.Born != "") {
		return
	}
	if p.first.ofRelative && !e.ofRelative && e.name != (people.Name{}) {
		p.first = e
		p.card.Names = nil
		p.card.Born = ""
	}
	p.card.Names = with(p.card.Names, e.card().Names...)
	if len(e.born) > len(p.card.Born) {
		p.card.Born = e.born
	}
	if e.nameAndBirth != "" {
		p.nameAndBirth = e.nameAndBirth
	}
}

// with returns a list with those of the items that it lacks.
func with[T comparable](list []T, items ...T) []T {
	for _, item := range items {
		if !slices.Contains(list, item) {
			list = append(list, item)
		}
	}
	return list
}

// finish gives the card its ids and jobs.
func (r *reader) finish(p *person, known []*person) {
	for _, id := range p.ids {
		id.Shared = r.groups.crossed[p.first.hashOf(id)] || slices.ContainsFunc(known, func(other *person) bool {
			return other != p && slices.ContainsFunc(other.ids, func(own listedID) bool { return own.Is(id.Claim) })
		})
		p.card.IDs = with(p.card.IDs, id.Claim)
	}
	if slices.ContainsFunc(p.card.IDs, func(claim people.Claim) bool { return claim.Shared }) {
		r.doubts.add(p.first, "one of its ids is also someone else's, so that id finds neither of them")
	}
	if p.card.Kind == people.KindStaff {
		p.card.Jobs = p.jobs
	}
}

// key is the person's first id, and its column if that is not the usual one.
func (p *person) key() string {
	id := p.ids[0]
	key := keyText(id.Claim)
	l := p.first.list
	if l.kind == Roster {
		return id.Role.String() + " " + key
	}
	usual := l.main
	if l.kind == Staff {
		usual = l.columns.first(userID)
	}
	if id.column.key != l.columns[usual].key {
		return id.column.key + "\n" + key
	}
	return key
}

// keyText ignores a bare value's or an identifier's case, and a number's spaces.
func keyText(claim people.Claim) string {
	if digits := strings.ReplaceAll(claim.Value, " ", ""); isDigits(digits) {
		claim.Value = digits
	}
	if claim.Form != identity.Reference {
		claim.Value = strings.ToLower(claim.Value)
	}
	return claim.String()
}
