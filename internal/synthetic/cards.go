package synthetic

import (
	"fmt"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// Describe gives a directory the hospital's units, staff, patients and visits.
func (c *Cast) Describe(to people.Sink) error {
	cards := unitCards()
	for _, s := range c.scenario.Hospital.Staff {
		cards = append(cards, c.staffCard(s))
	}
	for _, p := range c.patients {
		cards = append(cards, c.patientCard(p))
	}
	for _, card := range cards {
		if err := to.AddCard(card); err != nil {
			return err
		}
	}
	for _, visit := range c.visits() {
		if err := to.AddContact(*visit); err != nil {
			return err
		}
	}
	return nil
}

func reference(resourceType, id string) identity.ID {
	return identity.ID{Form: identity.Reference, Type: resourceType, Value: id}
}

func identifier(system, value string) identity.ID {
	return identity.ID{Form: identity.Identifier, Scope: system, Value: value}
}

func keyOf(id identity.ID) people.Key { return people.Key{Source: Site + "/" + id.Type, ID: id.Value} }

// newCard returns a card with ids of one role, its own first.
func newCard(kind people.Kind, role identity.Role, ids ...identity.ID) people.Card {
	card := people.Card{Key: keyOf(ids[0]), Kind: kind}
	for _, id := range ids {
		card.IDs = append(card.IDs, people.Claim{ID: id, Role: role})
	}
	return card
}

func (c *Cast) personCard(kind people.Kind, role identity.Role, ids ...identity.ID) people.Card {
	who := c.identities[ids[0].Value]
	card := newCard(kind, role, ids...)
	card.Names = []people.Name{{Given: who.Given, Family: who.Family}}
	card.Born = who.Born
	return card
}

func (c *Cast) patientCard(p *Patient) people.Card {
	card := c.personCard(people.KindPatient, identity.Patient, reference("Patient", p.ID), identifier(MRNSystem, p.MRN))
	if p == c.oldRecord {
		card.Retired = true
		card.IDs = append(card.IDs, isAlso(c.survivor))
	}
	return card
}

func isAlso(p *Patient) people.Claim {
	return people.Claim{ID: reference("Patient", p.ID), Role: identity.Patient, Stated: true}
}

func (c *Cast) staffCard(s *Staff) people.Card {
	h := c.scenario.Hospital
	card := c.personCard(people.KindStaff, identity.User,
		reference("Practitioner", s.ID), identifier(loginSystem, s.Login+loginHost), identifier("", loginDomain+s.Login))
	card.IDs = append(card.IDs, isAlso(h.ownRecord(s)))
	card.Ties = []people.Tie{{Patient: reference("Patient", h.relative(s).ID), Relation: people.Family}}
	job := func(u unit, period people.Period) people.Job {
		return people.Job{Title: string(s.Role), Units: u.ids(), Unit: u.name, Period: period}
	}
	card.Jobs = []people.Job{job(unitOf(s), people.Period{})}
	if s == c.rotated {
		card.Jobs = []people.Job{job(unitOf(s), people.Period{From: c.rotatedAt}), job(wardUnit(c.formerWard), people.Period{To: c.rotatedAt})}
	}
	return card
}

// unit is a part of the hospital, and the id of the one that it belongs to.
type unit struct{ id, name, parent string }

func (u unit) ids() []identity.ID { return []identity.ID{reference("Organization", u.id)} }

var (
	divisions = []unit{
		{"hospital", "Synthetic Hospital", ""},
		{"medicine", "Medicine", "hospital"},
		{"surgery", "Surgery", "hospital"},
		{"services", "Clinical Services", "hospital"},
	}
	// services are where those work who have no ward.
	services = map[Role]unit{
		Pharmacist: {"pharmacy", "Pharmacy", "services"},
		Technician: {"diagnostics", "Diagnostics", "services"},
		Clerk:      {"admissions", "Admissions", "hospital"},
	}
	specialities = [wards]string{
		"Cardiology", "General Surgery", "Oncology", "Orthopaedics", "Neurology", "Urology",
		"Respiratory Medicine", "Vascular Surgery", "Renal Medicine", "Neurosurgery", "Gastroenterology", "Plastic Surgery",
	}
)

func wardUnit(ward int) unit {
	return unit{fmt.Sprintf("ward-%d", ward), specialities[ward-1], [...]string{"surgery", "medicine"}[ward%2]}
}

func unitOf(s *Staff) unit {
	if s.Ward > 0 {
		return wardUnit(s.Ward)
	}
	return services[s.Role]
}

func unitCards() (cards []people.Card) {
	units := append(slices.Clone(divisions), services[Pharmacist], services[Technician], services[Clerk])
	for i := range wards {
		units = append(units, wardUnit(i+1))
	}
	for _, u := range units {
		card := newCard(people.KindUnit, identity.Unit, u.ids()...)
		card.Names = []people.Name{{Text: u.name}}
		if u.parent != "" {
			card.Parents = unit{id: u.parent}.ids()
		}
		cards = append(cards, card)
	}
	return cards
}

// visits returns a stay for each run of ordinary work on a record, with the staff who did it. Incidents make no visit.
func (c *Cast) visits() (visits []*people.Contact) {
	const margin, longestPause = 2 * time.Hour, 4 * 24 * time.Hour
	latest := map[*Patient]*people.Contact{}
	for i := range c.scenario.Reports {
		r := &c.scenario.Reports[i]
		if !r.isCare() {
			continue
		}
		visit := latest[r.Patient]
		if visit == nil || r.Recorded.Sub(visit.To) > longestPause {
			visit = &people.Contact{
				Key:     keyOf(reference("Encounter", fmt.Sprintf("visit-%06d", len(visits)+1))),
				Kind:    people.Visit,
				Status:  "finished",
				Patient: reference("Patient", r.Patient.ID),
				Period:  people.Period{From: r.Recorded.Add(-margin - MaxDelay).Truncate(time.Minute)},
				Units:   wardUnit(r.Patient.Ward).ids(),
			}
			latest[r.Patient] = visit
			visits = append(visits, visit)
		}
		visit.To = r.Arrived.Add(margin).Truncate(time.Minute)
		if user := reference("Practitioner", r.User.ID); !slices.Contains(visit.Staff, user) {
			visit.Staff = append(visit.Staff, user)
		}
	}
	for _, visit := range visits {
		if visit.To.After(c.scenario.End) {
			visit.Status = "in-progress"
			visit.To = time.Time{}
		}
	}
	return visits
}
