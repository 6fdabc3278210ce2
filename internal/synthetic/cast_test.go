package synthetic

import (
	"slices"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// register keeps cards by their own ids, and visits by their patients'.
type register struct {
	people.Sink
	cards  map[string]*people.Card
	visits map[string][]people.Contact
}

func (r register) AddCard(c people.Card) error {
	r.cards[c.Key.ID] = &c
	return nil
}

func (r register) AddContact(c people.Contact) error {
	r.visits[c.Patient.Value] = append(r.visits[c.Patient.Value], c)
	return nil
}

func TestTheDirectoryAgreesWithTheTraffic(t *testing.T) {
	s := New(Config{Seed: 5, Staff: 20, Patients: 200}).Scenario(time.Date(2025, 3, 12, 15, 30, 0, 0, time.UTC), 21, 3000)
	known := register{cards: map[string]*people.Card{}, visits: map[string][]people.Contact{}}
	testenv.Check(t, s.NamePeople().Describe(known))

	atHome := map[string]int{} // one physician's work on the patients of the ward where they were then
	for _, r := range s.Reports {
		user := people.NewPerson([]*people.Card{known.cards[r.User.ID]})
		if user.Name() != r.User.Label {
			t.Fatalf("%s is %s in events, and %s in the directory", r.User.ID, r.User.Label, user.Name())
		}
		if r.Patient != nil && known.cards[r.Patient.ID] == nil {
			t.Fatalf("%s has no card", r.Patient.ID)
		}
		if !r.isCare() {
			continue
		}
		explains := func(visit people.Contact) bool {
			return visit.Contains(r.Recorded) && slices.Contains(visit.Staff, reference("Practitioner", r.User.ID))
		}
		if !slices.ContainsFunc(known.visits[r.Patient.ID], explains) {
			t.Fatalf("no visit explains the work of %s on %s at %s", r.User.ID, r.Patient.ID, r.Recorded)
		}
		if _, unit := user.JobOn(r.Recorded); r.User.ID == "staff-0011" && unit == wardUnit(r.Patient.Ward).name {
			atHome[unit]++
		}
	}
	if len(atHome) != 2 {
		t.Errorf("the physician who rotates worked in %v", atHome)
	}
	for unit, reports := range atHome {
		if reports < 20 {
			t.Errorf("the physician who rotates has only %d reports in %s", reports, unit)
		}
	}
	if visits := known.visits[s.Hospital.publicFigure().ID]; len(visits) > 0 {
		t.Errorf("an incident made the visits %v", visits)
	}
}
