package synthetic

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// Scenario is a hospital's traffic with incidents planted in it.
type Scenario struct {
	Hospital *Hospital
	// Reports are in order of arrival, and none arrives after End.
	Reports   []Report
	Incidents []*Incident
	// Roster is a CSV file of the staff, their own records and their relatives'.
	Roster []byte
	// Watched holds the references of the patients to watch.
	Watched    []string
	Start, End time.Time
}

// Report is an activity, and the incident that it is part of, if any.
type Report struct {
	Activity
	Incident *Incident
}

// Incident is something planted for a rule to find.
type Incident struct {
	Rule string
	// What tells it from others of its rule.
	What string
}

// Demo returns three weeks of a small hospital up to now, about 20,000 reports, with incidents for every rule.
func Demo(now time.Time, zone *time.Location) *Scenario {
	return New(Config{Seed: 1, Staff: 60, Patients: 1500, Zone: zone}).Scenario(now, 21, 20_000)
}

// Scenario returns about so many ordinary reports in the days up to a time.
// The incidents lie in the last week, so it needs 14 days or more, and 20 staff.
func (h *Hospital) Scenario(end time.Time, days, events int) *Scenario {
	end = end.In(h.Zone).Truncate(time.Second)
	s := &Scenario{Hospital: h, Start: end.AddDate(0, 0, -days), End: end, Reports: make([]Report, 0, events+events/50+1000)}
	for a := range h.Traffic(s.Start, end, events).All() {
		s.Reports = append(s.Reports, Report{Activity: a})
	}
	random := rand.New(rand.NewPCG(h.seed, 1))
	p := &planter{Scenario: s, Traffic: &Traffic{random: random}, daily: events * 7 / 5 / days / len(h.Staff), cast: map[*Staff]bool{}}
	p.silenceLaboratory()
	p.plantBursts()
	p.plantAccesses()
	p.plantHabits()
	p.plantReports()
	p.plantNearMisses()
	s.Reports = slices.DeleteFunc(s.Reports, func(r Report) bool { return r.Arrived.After(end) })
	s.sortByArrival()
	s.Roster = h.roster()
	return s
}

func (s *Scenario) sortByArrival() {
	slices.SortStableFunc(s.Reports, func(a, b Report) int { return a.Arrived.Compare(b.Arrived) })
}

// privatePatient returns a patient who is not in hospital, so that ordinary traffic never names them.
func privatePatient(number int) *Patient {
	return &Patient{ID: fmt.Sprintf("patient-9%05d", number), MRN: fmt.Sprintf("MRN9%07d", number)}
}

func (h *Hospital) ownRecord(s *Staff) *Patient { return privatePatient(2 * slices.Index(h.Staff, s)) }

func (h *Hospital) relative(s *Staff) *Patient { return privatePatient(2*slices.Index(h.Staff, s) + 1) }

func (h *Hospital) publicFigure() *Patient { return privatePatient(2 * len(h.Staff)) }

func (h *Hospital) roster() []byte {
	b := []byte("user,role,department,patient,relatives\n")
	for _, s := range h.Staff {
		department := string(s.Role) + "s"
		if s.Ward > 0 {
			department = fmt.Sprintf("Ward %d", s.Ward)
		}
		own := h.ownRecord(s)
		relative := h.relative(s)
		b = fmt.Appendf(b, "%s,%s,%s,%s;%s,%s;%s\n", s.ID, s.Role, department, own.Reference(), own.MRN, relative.Reference(), relative.MRN)
	}
	return b
}
