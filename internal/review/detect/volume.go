package detect

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

const (
	// maxDayPatients is how many patients a user's day tells apart. Past it every other access counts as a new one.
	maxDayPatients = 4096
	// fewestPeerDays is how many working days of a role it takes to judge a newcomer.
	fewestPeerDays = 5
	// A newcomer may be a busy one, so the rule's factor and threshold are raised by this much.
	newcomerAllowance = 2
)

// userDay is the patients whose data one user used on one day, in order of their digests.
type userDay struct {
	visits  []visit
	episode episode
}

type visit struct {
	patient  uint32
	position int64
}

func (d *userDay) code(c *coder) {
	code(c, &d.episode)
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
func (d *userDay) visit(f *fact) (added uint32) {
	for i := range f.Summary.Patients {
		if f.Summary.Patients[i].Actor {
			continue
		}
		patient := uint32(hashPatient(&f.Summary.Patients[i]))
		at, seen := slices.BinarySearchFunc(d.visits, patient, func(v visit, p uint32) int { return cmp.Compare(v.patient, p) })
		if seen {
			continue
		}
		added++
		if len(d.visits) < maxDayPatients {
			d.visits = slices.Insert(d.visits, at, visit{patient, f.Position})
		}
	}
	return added
}

func (e *engine) judgeVolume(h *habit) {
	r := &e.Rules.unusualVolume
	today := e.days.use(mix(h.who, uint64(h.day)))
	added := today.visit(h.fact)
	if added == 0 {
		return
	}
	e.raiseVolume(h, added)
	if today.episode == 0 && int(h.today.patients) < r.Threshold {
		return
	}
	norm := e.volumeNorm(h)
	if today.episode == 0 && !norm.exceededBy(int(h.today.patients), r) {
		return
	}
	facts := []*fact{h.fact}
	if today.episode == 0 {
		today.episode = e.open(r, h.at)
		added = h.today.patients
		facts = append(facts, e.facts(today.firstPositions()...)...)
	}
	e.report(today.episode, &charge{rule: r, subject: actorSubject, describe: func(a *Alert) string {
		return fmt.Sprintf("%s accessed the records of %s on %s; %s.",
			a.Subject.name(), terminal.Count(a.Count, "patient"), a.First.In(e.Zone).Format("2 January 2006"), norm)
	}}, int(added), facts...)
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

// raiseVolume adds to the user's day, and moves that day in its role's histogram.
func (e *engine) raiseVolume(h *habit, added uint32) {
	from := volumeBin(h.today.patients)
	to := volumeBin(h.today.patients + added)
	h.today.patients += added
	if from != to {
		role := e.useRole(h)
		role.volumes[from] -= min(role.volumes[from], 1)
		role.volumes[to]++
	}
}

// volumeNorm is what a day is held against, in patients.
type volumeNorm struct {
	// own is the user's busiest other day or, given a week of them, the next busiest,
	// so that one incident does not excuse the next.
	own, ownDays int
	// typical and busy are the median and the 95th percentile of the role's other days.
	typical, busy, roleDays int
	// roleless means that the peers are all others who state no role.
	roleless bool
}

func (e *engine) volumeNorm(h *habit) (n volumeNorm) {
	var second int
	for d := range e.otherDays(h) {
		if patients := int(d.patients); patients > 0 {
			n.own, second, n.ownDays = max(n.own, patients), max(second, min(n.own, patients)), n.ownDays+1
		}
	}
	if n.ownDays >= 7 {
		n.own = second
	}
	role := e.roleHistory(h)
	today := volumeBin(h.today.patients)
	role.volumes[today] -= min(role.volumes[today], 1)
	n.typical, n.roleDays = role.volumeAt(0.5)
	n.roleless = h.role == rolelessPerson || h.role == rolelessSystem
	n.busy, _ = role.volumeAt(0.95)
	return n
}

func (n volumeNorm) exceededBy(patients int, r *rule) bool {
	exceeds := func(usual int) bool { return float64(patients) > r.Factor*float64(usual) }
	if n.ownDays >= r.History {
		return exceeds(n.own) && exceeds(n.typical)
	}
	return n.roleDays >= fewestPeerDays && patients >= newcomerAllowance*r.Threshold && exceeds(newcomerAllowance*max(n.own, n.busy))
}

func (n volumeNorm) String() string {
	peers := "in their role"
	if n.roleless {
		peers = "of users with no stated role"
	}
	if n.ownDays == 0 {
		return fmt.Sprintf("they have no history, and a busy day %s has about %d", peers, n.busy)
	}
	return fmt.Sprintf("a busy day of their own has %d, and a typical day %s about %d", n.own, peers, n.typical)
}
