package synthetic

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"
)

// Cast is who a scenario's people are: what a hospital's registers know and its events do not.
type Cast struct {
	scenario *Scenario
	random   *rand.Rand

	// patients has all records, also those that ordinary traffic does not name.
	patients []*Patient
	// identities is keyed by the ID of a patient or a member of staff.
	identities map[string]Identity
	usedNames  map[string]bool

	// oldRecord has been merged into survivor.
	oldRecord, survivor *Patient
	// rotated worked on formerWard until rotatedAt.
	rotated    *Staff
	formerWard int
	rotatedAt  time.Time
}

// The numbers of the patients who show something. Low numbers have much traffic.
const (
	mergedPatient = 42
	firstNamesake = 17
	otherNamesake = 30
)

var registeredTwice = []int{3, 8, 11}

// NamePeople gives the staff and patients names, and changes the reports so that each system
// uses ids of its own. It needs 42 patients or more. Call it once, before the reports are used.
func (s *Scenario) NamePeople() *Cast {
	c := &Cast{scenario: s, random: rand.New(rand.NewPCG(s.Hospital.seed, 2)), identities: map[string]Identity{}, usedNames: map[string]bool{}}
	c.nameStaff()
	c.namePatients()
	c.rotatePhysician()
	c.splitRecords()
	c.addStudyAccess()
	for i := range s.Reports {
		s.Hospital.useOwnIDs(&s.Reports[i].Activity)
	}
	return c
}

// newIdentity returns one whose name nobody has yet, while there are such names.
func (c *Cast) newIdentity(family string, bornFrom, bornBefore int) (who Identity) {
	for range 100 {
		who.Given = pick(c.random, givenNames...)
		who.Family = cmp.Or(family, pick(c.random, familyNames...))
		if !c.usedNames[who.Name()] {
			break
		}
	}
	c.usedNames[who.Name()] = true
	who.Born = birthDate(c.random, bornFrom, bornBefore)
	return who
}

func (c *Cast) register(p *Patient, who Identity) {
	c.patients = append(c.patients, p)
	c.identities[p.ID] = who
}

func (c *Cast) nameStaff() {
	h := c.scenario.Hospital
	logins := map[string]int{}
	for _, s := range h.Staff {
		who := c.newIdentity("", 1962, 2001)
		c.identities[s.ID] = who
		s.Label = who.Name()
		s.Login = loginOf(who)
		logins[s.Login]++
		if n := logins[s.Login]; n > 1 {
			s.Login += fmt.Sprint(n)
		}
		c.register(h.ownRecord(s), who)
		c.register(h.relative(s), c.newIdentity(who.Family, 1935, 2020))
	}
}

func (c *Cast) namePatients() {
	h := c.scenario.Hospital
	for _, p := range append(slices.Clone(h.Patients), h.publicFigure()) {
		c.register(p, c.newIdentity("", 1930, 2020))
	}
	// The docs and the console's hints use these names, which chance cannot give to anyone else.
	c.identities[h.Patients[mergedPatient-1].ID] = Identity{"Zoë", "O'Connor-Reyes", "1984-03-09"}
	c.identities[h.Patients[firstNamesake-1].ID] = Identity{"Alex", "Morgan", "1957-11-23"}
	c.identities[h.Patients[otherNamesake-1].ID] = Identity{"Alex", "Morgan", "1992-06-04"}
}

// rotatePhysician has one of them spend the first week on the next ward.
func (c *Cast) rotatePhysician() {
	h := c.scenario.Hospital
	c.rotated = h.Staff[slices.IndexFunc(h.Staff, func(s *Staff) bool { return s.Role == Physician })]
	c.formerWard = c.rotated.Ward%wards + 1
	year, month, day := c.scenario.Start.Date()
	c.rotatedAt = time.Date(year, month, day+7, 0, 0, 0, 0, h.Zone)
	c.replacePatients(func(a *Activity) *Patient {
		if a.User != c.rotated || a.Patient.Ward != c.rotated.Ward || !a.Recorded.Before(c.rotatedAt) {
			return a.Patient
		}
		return h.Patients[(slices.Index(h.Patients, a.Patient)+1)%len(h.Patients)]
	})
}

// splitRecords gives some patients a second record. One has been merged, and nobody has noticed the others.
func (c *Cast) splitRecords() {
	s := c.scenario
	secondRecord := func(number int) *Patient {
		first := s.Hospital.Patients[number-1]
		second := &Patient{ID: fmt.Sprintf("patient-8%05d", number), MRN: fmt.Sprintf("MRN8%07d", number), Ward: first.Ward}
		c.register(second, c.identities[first.ID])
		return second
	}
	c.survivor = s.Hospital.Patients[mergedPatient-1]
	c.oldRecord = secondRecord(mergedPatient)
	duplicates := map[*Patient]*Patient{}
	for _, number := range registeredTwice {
		duplicates[s.Hospital.Patients[number-1]] = secondRecord(number)
	}
	c.replacePatients(func(a *Activity) *Patient {
		switch {
		case a.Patient == c.survivor && a.Recorded.Before(s.Start.AddDate(0, 0, 7)):
			return c.oldRecord
		case duplicates[a.Patient] != nil && a.Recorded.After(s.End.AddDate(0, 0, -5)):
			return duplicates[a.Patient]
		}
		return a.Patient
	})
}

// replacePatients changes whom ordinary requests are about. The two reports of one request keep agreeing.
func (c *Cast) replacePatients(replacement func(*Activity) *Patient) {
	byRequest := map[[16]byte]*Patient{}
	for i := range c.scenario.Reports {
		r := &c.scenario.Reports[i]
		if !r.isCare() {
			continue
		}
		if byRequest[r.RequestID] == nil {
			byRequest[r.RequestID] = replacement(&r.Activity)
		}
		r.Patient = byRequest[r.RequestID]
	}
}

// isCare reports whether a report is of ordinary work on a patient's record, as a system's last reports before its silence are.
func (r *Report) isCare() bool {
	return r.Patient != nil && (r.Incident == nil || r.Incident.Rule == silentSource)
}

// addStudyAccess has a technician store a study of the merged patient, and open it again without naming them.
func (c *Cast) addStudyAccess() {
	s := c.scenario
	p := &planter{Scenario: s, Traffic: &Traffic{random: c.random}, cast: map[*Staff]bool{}}
	user, at := p.onDuty(Technician)
	stored := p.activity(Create, user, c.survivor, at)
	opened := p.activity(Read, user, nil, at.Add(25*time.Minute))
	for _, a := range []Activity{stored, opened} {
		a.Server = s.Hospital.Imaging
		a.ResourceType = "ImagingStudy"
		a.ResourceID = stored.ResourceID
		p.add(a)
	}
	s.sortByArrival()
}

// useOwnIDs has a request name its people as its server knows them.
func (h *Hospital) useOwnIDs(a *Activity) {
	switch a.Server {
	case h.Laboratory, h.Imaging:
		a.PatientBy = ByRecordNumber
	case h.Pharmacy:
		a.PatientBy = ByReference
		a.UserByLogin = true
	}
}
