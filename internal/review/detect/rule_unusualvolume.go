package detect

import (
	"fmt"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// UnusualVolume is the name of the rule that finds a user who accesses unusually many patients in a day.
const UnusualVolume = "unusual-volume"

func init() {
	declare(4, func() *rule {
		v := &unusualVolume{factor: 3, history: 3}
		return &rule{
			Name:      UnusualVolume,
			Severity:  High,
			Threshold: 40,
			Crowd:     defaultCrowd,
			settings: []setting{
				thresholdSetting,
				numberSetting("factor", &v.factor, 1, 1000),
				numberSetting("history", &v.history, 1, maxHistory),
			},
			hooks: hooks{onVisit: v.judge},
		}
	})
}

const (
	// fewestPeerDays is how many working days of a role it takes to judge a newcomer.
	fewestPeerDays = 5
	// newcomerAllowance multiplies the factor and threshold for a user with too little history, who may just be busy.
	newcomerAllowance = 2
)

type unusualVolume struct {
	// factor is how many times the usual number of patients a day must exceed.
	factor float64
	// history is how many other working days it takes to judge a user by their own.
	history int
}

func (v *unusualVolume) judge(e *engine, r *rule, h *activity) {
	if !e.applies(r, h.fact) {
		return
	}
	today := e.days.use(mix(h.who, uint64(h.day)))
	added := e.visit(today, h.fact)
	if added == 0 {
		return
	}
	e.addVolume(h, added)
	if today.alert == 0 && int(h.today.patients) < r.Threshold {
		return
	}
	norm := e.volumeNorm(h)
	if today.alert == 0 && !v.exceeds(norm, int(h.today.patients), r.Threshold) {
		return
	}
	facts := []*fact{h.fact}
	if today.alert == 0 {
		today.alert = e.open(r, h.at)
		added = h.today.patients
		facts = append(facts, e.facts(today.firstPositions()...)...)
	}
	e.addToAlert(today.alert, &template{rule: r, subject: actorSubject, describe: func(a *Alert) string {
		return fmt.Sprintf("%s accessed the records of %s on %s; %s.",
			a.Subject.name(), terminal.Count(a.Count, "patient"), a.First.In(e.Zone).Format("2 January 2006"), norm)
	}}, int(added), facts...)
}

// addVolume adds to the user's day, and moves that day in its role's histogram.
func (e *engine) addVolume(h *activity, added uint32) {
	from := volumeBin(h.today.patients)
	to := volumeBin(h.today.patients + added)
	h.today.patients += added
	if from != to {
		role := e.useRole(h)
		role.volumes[from] -= min(role.volumes[from], 1)
		role.volumes[to]++
	}
}

// volumeNorm is the numbers of patients that a day is compared with.
type volumeNorm struct {
	// own is the user's busiest other day or, if there are 7 or more, the second busiest,
	// so that one incident does not excuse the next.
	own, ownDays int
	// typical and busy are the median and the 95th percentile of the role's other days.
	typical, busy, roleDays int
	// roleless means that the peers are all others who state no role.
	roleless bool
}

func (e *engine) volumeNorm(h *activity) (n volumeNorm) {
	var second int
	for d := range e.otherDays(h) {
		if patients := int(d.patients); patients > 0 {
			second = max(second, min(n.own, patients))
			n.own = max(n.own, patients)
			n.ownDays++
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

// exceeds reports whether a day's patients are too many for the norm.
func (v *unusualVolume) exceeds(n volumeNorm, patients, threshold int) bool {
	exceeds := func(usual int) bool { return float64(patients) > v.factor*float64(usual) }
	if n.ownDays >= v.history {
		return exceeds(n.own) && exceeds(n.typical)
	}
	return n.roleDays >= fewestPeerDays && patients >= newcomerAllowance*threshold && exceeds(newcomerAllowance*max(n.own, n.busy))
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
