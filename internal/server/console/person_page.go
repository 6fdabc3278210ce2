package console

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// maxContacts is how many of a patient's newest contacts their page lists.
const maxContacts = 10

// personPage is what the directory knows of one person, with the forms that link and unlink their ids.
type personPage struct {
	linkForms
	Who       *selected
	Timelines []link
	Names     []string
	IDs       []idLine
	Jobs      []jobLine
	Contacts  []contactLine
	// ContactCount counts all, of which Contacts are the newest.
	ContactCount int
	// Asked carries the person through the search for another to link, and Own names them in a link.
	Asked, Own []field
	Search     matches
	// NewID is the text that was searched for, if nobody has it and it may be an id.
	NewID []field
}

type idLine struct {
	Label string
	Role  identity.Role
	// Linked says that an officer linked it, and InDirectory that any card has it.
	Linked, InDirectory bool
	// Unlink is where its form goes, or "" if there is nothing to part it from.
	Unlink string
	Fields []field
}

type jobLine struct{ Label, When string }

type contactLine struct{ Kind, Status, When, Units, Staff string }

func showPerson(v *visit) error { return v.showPerson(linkOutcome{}) }

// askedInAnyRole returns the person whom the page's address names. It has no texts if that is nobody.
func (v *visit) askedInAnyRole() handle {
	if h := v.asked(identity.Patient); h.Texts != nil {
		return h
	}
	return v.asked(identity.User)
}

func (v *visit) showPerson(outcome linkOutcome) (err error) {
	v.startReading(directory.ReadSubtype)
	h := v.askedInAnyRole()
	if h.Texts == nil {
		return v.redirect("/people")
	}
	p := personPage{Asked: h.Fields(), Timelines: []link{{Label: "Timeline", Href: h.timeline()}}}
	p.linkOutcome = outcome
	p.LinkAction = h.at("/people/link")
	if p.Who, err = v.selectPerson(h, period{}); err != nil {
		return err
	}
	for i, c := range p.Who.Choices {
		chosen, _ := c.handleAs(h.Role) // each choice has the role
		p.Who.Choices[i].Href = chosen.details()
	}
	if p.Who.IsClear() {
		err = v.Directory.Read(v.ctx, func(view *directory.View) error { return v.fillPersonPage(view, &p) })
	}
	if err != nil {
		return err
	}
	return v.render(outcome.status(), page{Template: "person", Title: "Person", Section: "/people", Content: p})
}

func (v *visit) fillPersonPage(view *directory.View, p *personPage) error {
	who := p.Who
	p.IDs = idLines(who)
	p.Own = who.handle.Fields()
	if ids := who.IDs(); len(ids) > 0 {
		p.Own = handleOf(view, directory.Found{Person: who.Person()}, who.Role, ids).Fields()
	} else if len(p.IDs) > 0 {
		p.Own = p.IDs[0].Fields
	}
	for _, person := range who.People {
		v.showsPatient(person.IDs(identity.Patient)...)
		if other := otherTimeline(person, who.Role); other.Href != "" {
			p.Timelines = append(p.Timelines, other)
		}
		p.Names = append(p.Names, namesOf(person)...)
		for _, job := range person.Jobs {
			p.Jobs = append(p.Jobs, jobLine{cmp.Or(jobLabel(job.Title, job.Unit), "Not stated"), v.days(job.Period)})
		}
		contacts, err := view.Contacts(person)
		if err != nil {
			return err
		}
		p.ContactCount += len(contacts)
		for _, c := range contacts[:min(len(contacts), maxContacts)] {
			units := append(namesByID(view, identity.Unit, c.Units), c.UnitNames...)
			staff := namesByID(view, identity.User, c.Staff)
			p.Contacts = append(p.Contacts, contactLine{words(string(c.Kind)), c.Status, v.days(c.Period), strings.Join(units, ", "), strings.Join(staff, ", ")})
		}
	}
	suggestions, err := view.SuggestFor(who.Answer)
	if err != nil {
		return err
	}
	p.Suggestions = v.suggestionLines(suggestions)
	return v.searchForLink(view, p)
}

// searchForLink finds the others whom the person may be linked to.
func (v *visit) searchForLink(view *directory.View, p *personPage) (err error) {
	text := v.param("q")
	if p.Search, err = v.searchPeople(view, text); err != nil {
		return err
	}
	mayBeID := !strings.Contains(text, " ") || strings.ContainsAny(text, "0123456789")
	if text != "" && len(p.Search.Found) == 0 && mayBeID {
		p.NewID = handle{p.Who.Role, []string{text}}.Fields()
	}
	for i, c := range p.Search.Found {
		h, hasRole := c.handleAs(p.Who.Role)
		isCovered := hasRole && slices.ContainsFunc(p.Who.IDs(), func(id identity.ID) bool { return id.String() == h.Texts[0] })
		if isCovered && (c.found.Person == nil || p.Who.Person() != nil && c.found.Person.Key() == p.Who.Person().Key()) {
			p.Search.Found[i].Handles = nil
		}
	}
	return nil
}

func namesOf(p *people.Person) (names []string) {
	for _, card := range p.Cards {
		for _, name := range card.Names {
			if !slices.Contains(names, name.String()) {
				names = append(names, name.String())
			}
		}
	}
	return names
}

// idLines lists the directory's ids of a person, and then the further spellings that events use.
func idLines(who *selected) (lines []idLine) {
	var handles []handle
	for _, p := range who.People {
		for _, role := range roles {
			for _, id := range p.IDs(role) {
				h := handle{role, []string{id.String()}}
				handles = append(handles, h)
				lines = append(lines, idLine{Label: id.Label(), Role: role, InDirectory: true, Linked: isLinked(p, people.Claim{ID: id, Role: role}), Fields: h.Fields()})
			}
		}
	}
	if len(handles) > 1 {
		// The form comes back to the page under an id that stays.
		lines[0].Unlink = handles[1].at("/people/unlink")
		for i := 1; i < len(lines); i++ {
			lines[i].Unlink = handles[0].at("/people/unlink")
		}
	}
	for _, id := range who.Covered {
		if !slices.ContainsFunc(lines, func(l idLine) bool { return l.Role == who.Role && l.Label == id.Label() }) {
			lines = append(lines, idLine{Label: id.Label(), Role: who.Role, Fields: handle{who.Role, []string{id.String()}}.Fields()})
		}
	}
	return lines
}

// isLinked reports whether an officer's link has an id.
func isLinked(p *people.Person, claim people.Claim) bool {
	return slices.ContainsFunc(p.Cards, func(c *people.Card) bool { return c.Kind == people.KindLink && slices.ContainsFunc(c.IDs, claim.Is) })
}

// namesByID names the staff or units of a contact. One that the directory lacks keeps its id.
func namesByID(view *directory.View, role identity.Role, ids []identity.ID) (names []string) {
	for _, id := range ids {
		name := id.Value
		p, _ := view.Follow(role, id) // the view keeps the error
		if p != nil {
			name = cmp.Or(p.Name(), name)
		}
		if !slices.Contains(names, name) {
			names = append(names, name)
		}
	}
	return names
}

// days gives a period as its first and last days.
func (c *Console) days(p people.Period) string {
	first := c.date(p.From)
	last := c.date(p.To.Add(-time.Nanosecond))
	switch {
	case p.From.IsZero() && p.To.IsZero():
		return ""
	case p.From.IsZero():
		return "Until " + last
	case p.To.IsZero():
		return "Since " + first
	case first == last, !p.To.After(p.From):
		return first
	}
	return first + " to " + last
}
