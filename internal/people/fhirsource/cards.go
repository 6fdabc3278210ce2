package fhirsource

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// startCard makes the card, with the resource's own ids.
func (c *conversion) startCard(kind people.Kind) {
	role := roleOf(c.entry.resourceType)
	c.card = &people.Card{Key: c.key, Kind: kind, Updated: c.updated, Retired: c.head.isInactive()}
	c.claim(people.Claim{ID: c.own, Role: role})
	for _, i := range c.head.Identifier {
		// A post has no name that would tell its number 7 from another person's Practitioner/7.
		isVague := kind == people.KindJob && i.System == "" && strings.Trim(string(i.Value), "0123456789") == ""
		if !isVague && (role == identity.Unit || i.isOnePersons()) {
			c.claim(people.Claim{ID: i.id(), Role: role})
		}
	}
	// A bare id stands for a user's reference only if that is a Practitioner.
	if c.uuid != c.own.Value || role == identity.User && kind != people.KindStaff {
		c.claim(people.Claim{ID: bare(c.uuid), Role: role, Local: true})
	}
}

// claim adds an id to the card. One whose base came only from a fullUrl is claimed without it too, and that first.
func (c *conversion) claim(claim people.Claim) {
	if claim.Form == identity.Reference && claim.Scope == c.base && c.base != c.reader.base {
		withoutBase := claim
		withoutBase.Scope = ""
		c.claim(withoutBase)
	}
	const mostClaims = 200
	if claim.Value != "" && len(c.card.IDs) < mostClaims && !slices.Contains(c.card.IDs, claim) {
		c.card.IDs = append(c.card.IDs, claim)
	}
}

// state says that a reference's target is the card's person. usual is the type that it has if it gives none.
func (c *conversion) state(ref reference, usual string) target {
	t := c.follow(ref)
	role := roleOf(cmp.Or(t.resourceType, usual))
	if role == identity.Patient || role == identity.User {
		isLocal := t.id.Form == identity.Bare && strings.HasPrefix(ref.Reference, "urn:") && strings.HasSuffix(ref.Reference, t.id.Value)
		c.claim(people.Claim{ID: t.id, Role: role, Stated: true, Local: isLocal})
	}
	return t
}

// human is what the resources of people have in common.
type human struct {
	common
	Name      list[humanName] `json:"name"`
	BirthDate string          `json:"birthDate"`
	Address   list[address]   `json:"address"`
}

func (h *human) describe(c *conversion, kind people.Kind) {
	c.startCard(kind)
	c.card.Names = h.names()
	born, _, _ := strings.Cut(h.BirthDate, "T")
	if _, _, ok := parseTime(born, time.UTC); ok && len(born) <= len(time.DateOnly) {
		c.card.Born = born
	} else {
		c.hasBadDate = true
	}
	for _, a := range h.Address {
		home := people.Address{Street: join(a.Line, ", "), Town: a.City, Postcode: string(a.PostalCode)}
		home.Street = cmp.Or(home.Street, a.Text)
		// All who work in one place, or once lived in one, are no household.
		isHome := a.Use != "work" && a.Use != "billing" && a.Use != "old" && !hasEnded(a.Period)
		if isHome && home != (people.Address{}) {
			c.card.Addresses = append(c.card.Addresses, home)
		}
	}
}

func hasEnded(p period) bool {
	_, end, _ := parseTime(p.End, time.UTC)
	return !end.IsZero() && end.Before(time.Now())
}

func join(parts []string, separator string) string {
	return strings.TrimSpace(strings.Join(slices.DeleteFunc(parts, func(part string) bool { return part == "" }), separator))
}

func (h *human) names() (names []people.Name) {
	slices.SortStableFunc(h.Name, func(a, b humanName) int { return cmp.Compare(a.rank(), b.rank()) })
	for _, n := range h.Name {
		name := people.Name{Given: join(n.Given, " "), Family: join(n.Family, " ")}
		if name.Given == "" || name.Family == "" {
			name.Text = strings.TrimSpace(n.Text)
		}
		if name != (people.Name{}) {
			names = append(names, name)
		}
	}
	return names
}

// rank is least for the name to show.
func (n humanName) rank() int {
	switch {
	case n.Use == "old", n.Use == "maiden", hasEnded(n.Period):
		return 3
	case n.Use == "official":
		return 0
	case n.Use == "usual", n.Use == "":
		return 1
	}
	return 2
}

type patient struct {
	human
	Link []struct {
		Other reference `json:"other"`
		Type  string    `json:"type"`
	} `json:"link"`
}

// Every type of link says that both records are of one person, but only a merge is believed against their names and births.
func (p *patient) convert(c *conversion) {
	p.describe(c, people.KindPatient)
	for _, link := range p.Link {
		first := len(c.card.IDs)
		c.state(link.Other, "Patient")
		for i := first; i < len(c.card.IDs); i++ {
			c.card.IDs[i].Weak = link.Type == "seealso" || link.Type == "refer"
		}
		if link.Type == "replaced-by" {
			c.card.Retired = true
		}
	}
}

type practitioner struct{ human }

func (p *practitioner) convert(c *conversion) { p.describe(c, people.KindStaff) }

type relatedPerson struct {
	human
	Patient      reference     `json:"patient"`
	Relationship list[concept] `json:"relationship"`
}

func (p *relatedPerson) convert(c *conversion) {
	p.describe(c, people.KindRelative)
	tie := people.Tie{Patient: c.follow(p.Patient).id, Relation: people.Family}
	if slices.ContainsFunc(p.Relationship, func(r concept) bool { return r.hasCode("ONESELF") }) {
		tie.Relation = people.Self
	}
	if tie.Patient.Value != "" {
		c.card.Ties = []people.Tie{tie}
	}
}

type person struct {
	human
	Link []struct {
		Target    reference `json:"target"`
		Assurance string    `json:"assurance"`
	} `json:"link"`
}

// A Person's card is a relative's, the one kind that makes nobody a patient or a member of staff.
func (p *person) convert(c *conversion) {
	p.describe(c, people.KindRelative)
	c.isVoid = p.isInactive()
	for _, link := range p.Link {
		// A patient index gives these two levels to matches that nobody has confirmed.
		if link.Assurance != "level1" && link.Assurance != "level2" {
			c.state(link.Target, "")
		}
	}
}

type practitionerRole struct {
	common
	Practitioner      reference       `json:"practitioner"`
	Period            period          `json:"period"`
	Code              list[concept]   `json:"code"`
	Specialty         list[concept]   `json:"specialty"`
	Organization      reference       `json:"organization"`
	Location          list[reference] `json:"location"`
	HealthcareService list[reference] `json:"healthcareService"`
}

func (p *practitionerRole) convert(c *conversion) {
	c.startCard(people.KindJob)
	if holder := c.state(p.Practitioner, "Practitioner"); identity.IsName(holder.name) {
		c.card.Names = []people.Name{{Text: holder.name}}
	}
	job := people.Job{Title: cmp.Or(firstWords(p.Code), firstWords(p.Specialty)), Period: c.period(p.Period)}
	if p.isInactive() && job.To.IsZero() {
		job.To = c.updated
	}
	for _, ref := range slices.Concat(p.Location, p.HealthcareService, []reference{p.Organization}) {
		t := c.follow(ref)
		job.Units = withIDs(job.Units, t)
		job.Unit = cmp.Or(job.Unit, t.name)
	}
	job.Unit = cmp.Or(job.Unit, firstWords(p.Specialty))
	c.card.Jobs = []people.Job{job}
}

func firstWords(concepts []concept) (words string) {
	for _, c := range concepts {
		words = cmp.Or(words, c.words())
	}
	return words
}

func withIDs(ids identity.Set, t target) identity.Set {
	for _, id := range []identity.ID{t.id, t.alsoID} {
		if id.Value != "" {
			ids = ids.With(id)
		}
	}
	return ids
}

// unit is an Organization, a Location or a HealthcareService.
type unit struct {
	common
	Name                 string       `json:"name"`
	Alias                list[string] `json:"alias"`
	PartOf               reference    `json:"partOf"`
	ManagingOrganization reference    `json:"managingOrganization"`
	ProvidedBy           reference    `json:"providedBy"`
}

func (u *unit) convert(c *conversion) {
	c.startCard(people.KindUnit)
	c.card.Retired = u.isInactive() || u.Status == "inactive"
	for _, name := range append([]string{u.Name}, u.Alias...) {
		if name != "" {
			c.card.Names = append(c.card.Names, people.Name{Text: name})
		}
	}
	for _, ref := range []reference{u.PartOf, u.ManagingOrganization, u.ProvidedBy} {
		c.card.Parents = withIDs(c.card.Parents, c.follow(ref))
	}
}
