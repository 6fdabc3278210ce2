package detect

import (
	"cmp"
	"slices"
)

// maxDayPatients is how many patients a user's day keeps. Past it, each access to a patient who is not kept counts as a new patient.
const maxDayPatients = 4096

// userDay is the patients whose data one user used on one day, in order of their digests.
type userDay struct {
	visits []visit
	alert  alertNumber
}

type visit struct {
	patient  uint32
	position int64
}

func (d *userDay) code(c *coder) {
	code(c, &d.alert)
	codeLength(c, &d.visits)
	for i := range d.visits {
		code(c, &d.visits[i].patient)
		code(c, &d.visits[i].position)
	}
}

func (d *userDay) size() int { return 32 + 20*len(d.visits) }

func (d *userDay) forget(gone func(int64) bool) (changed, empty bool) {
	had := len(d.visits)
	d.visits = slices.DeleteFunc(d.visits, func(v visit) bool { return gone(v.position) })
	return len(d.visits) != had, len(d.visits) == 0
}

// visit returns how many of the event's patients are new that day.
func (e *engine) visit(d *userDay, f *fact) (added uint32) {
	for i := range f.Summary.Patients {
		p := &f.Summary.Patients[i]
		if p.Actor {
			continue
		}
		keys := e.patientKeys(e.people.patient(&p.Reference), hashPatient(p))
		if slices.ContainsFunc(keys, d.has) {
			continue
		}
		added++
		if len(d.visits) < maxDayPatients {
			at, _ := d.find(keys[0])
			d.visits = slices.Insert(d.visits, at, visit{uint32(keys[0]), f.Position})
		}
	}
	return added
}

func (d *userDay) find(patient uint64) (at int, found bool) {
	return slices.BinarySearchFunc(d.visits, uint32(patient), func(v visit, p uint32) int { return cmp.Compare(v.patient, p) })
}

func (d *userDay) has(patient uint64) bool {
	_, found := d.find(patient)
	return found
}

func (d *userDay) firstPositions() []int64 {
	positions := make([]int64, len(d.visits))
	for i, v := range d.visits {
		positions[i] = v.position
	}
	slices.Sort(positions)
	positions = slices.Compact(positions)
	return positions[:min(len(positions), MaxEvents)]
}
