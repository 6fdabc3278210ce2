package detect

import (
	"fmt"
	"math/bits"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// UnusualHours is the name of the rule that finds activity far from the usual hours of a user and their role.
const UnusualHours = "unusual-hours"

func init() {
	declare(5, func() *rule {
		u := &unusualHours{history: 5, roleShare: 0.05}
		return &rule{
			Name:      UnusualHours,
			Severity:  Low,
			Threshold: 1,
			Window:    4 * time.Hour,
			Crowd:     defaultCrowd,
			settings: []setting{
				thresholdSetting,
				windowSetting,
				numberSetting("history", &u.history, 1, maxHistory),
				numberSetting("role-share", &u.roleShare, 0, 1),
			},
			hooks: hooks{onActivity: u.judge},
		}
	})
}

const (
	// hourMargin is how far from their usual hours a user may work.
	hourMargin = 2
	// fewestHours is how many hours with activity it takes to know a user's usual ones.
	fewestHours = 20
	// newHabitDays is how many days it takes for unusual hours to become usual.
	newHabitDays = 3
)

type unusualHours struct {
	// history is how many other working days it takes to judge a user.
	history int
	// roleShare is the largest share of a role's working days with activity in an hour that is unusual for it.
	roleShare float64
}

// judge decides whether an hour of a user's day is unusual at its first event, and counts every event in such an hour.
func (u *unusualHours) judge(e *engine, r *rule, h *activity) {
	if h.firstInHour() && h.person && u.oddForUser(e, h) && u.oddForRole(e, h) {
		h.today.odd |= h.hourBit()
	}
	if h.today.odd&h.hourBit() == 0 || !e.applies(r, h.fact) {
		return
	}
	days, _, _ := e.hoursNear(h)
	ofRole := ""
	if h.role != rolelessPerson {
		ofRole = ", and their role rarely does"
	}
	e.count(e.series(r, h.who), h.fact, &template{rule: r, subject: actorSubject, describe: func(a *Alert) string {
		when := a.times() + " from"
		if a.Count == 1 {
			when = "at"
		}
		return fmt.Sprintf("%s was active %s %s. On %s they did not usually work within %d hours of that time%s.",
			a.Subject.name(), when, e.clockTime(a.First), terminal.Count(days, "other day"), hourMargin, ofRole)
	}})
}

// hoursNear counts the user's other days and their active hours, and says whether the event's hour is a usual one.
func (e *engine) hoursNear(h *activity) (days, hours int, usual bool) {
	var near uint32
	for offset := -hourMargin; offset <= hourMargin; offset++ {
		near |= 1 << ((h.hour + offset + 24) % 24)
	}
	oddDays := 0
	for d := range e.otherDays(h) {
		if d.hours&^d.odd&near != 0 {
			usual = true
		} else if d.odd&near != 0 {
			oddDays++
		}
		days++
		hours += bits.OnesCount32(d.hours)
	}
	return days, hours, usual || oddDays >= newHabitDays
}

func (u *unusualHours) oddForUser(e *engine, h *activity) bool {
	days, hours, usual := e.hoursNear(h)
	return !usual && days >= u.history && hours >= fewestHours
}

// oddForRole is true where no role is known, since all staff together work at all hours.
func (u *unusualHours) oddForRole(e *engine, h *activity) bool {
	role := e.roleHistory(h)
	return h.role == rolelessPerson || float64(role.hours[h.hour]) <= u.roleShare*float64(role.days)
}
