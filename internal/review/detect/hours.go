package detect

import (
	"fmt"
	"math/bits"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

const (
	// hourMargin is how far from their usual hours a user may work.
	hourMargin = 2
	// fewestHours is how many hours with activity it takes to know a user's usual ones.
	fewestHours = 20
	// newHabitDays is how many days it takes for unusual hours to become usual.
	newHabitDays = 3
)

// judgeHour judges each hour of a user's day at its first event.
func (e *engine) judgeHour(h *habit) {
	r := &e.Rules.unusualHours
	bit := uint32(1) << h.hour
	if h.today.hours&bit == 0 {
		if h.person && r.Enabled && e.oddForUser(h) && e.oddForRole(h) {
			h.today.odd |= bit
		}
		role := e.useRole(h)
		role.hours[h.hour]++
		if h.today.hours == 0 {
			role.days++
		}
		h.today.hours |= bit
	}
	if h.today.odd&bit == 0 || !e.applies(r, h.fact) {
		return
	}
	days, _, _ := e.hoursNear(h)
	ofRole := ""
	if h.role != rolelessPerson {
		ofRole = ", and their role rarely does"
	}
	e.count(e.series(r, h.who), h.fact, &charge{rule: r, subject: actorSubject, describe: func(a *Alert) string {
		when := a.times() + " from"
		if a.Count == 1 {
			when = "at"
		}
		return fmt.Sprintf("%s was active %s %s. On %s they did not usually work within %d hours of that time%s.",
			a.Subject.name(), when, e.clockTime(a.First), terminal.Count(days, "other day"), hourMargin, ofRole)
	}})
}

// hoursNear counts the user's other days and their active hours, and says whether the event's hour is a usual one.
func (e *engine) hoursNear(h *habit) (days, hours int, usual bool) {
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
		days, hours = days+1, hours+bits.OnesCount32(d.hours)
	}
	return days, hours, usual || oddDays >= newHabitDays
}

func (e *engine) oddForUser(h *habit) bool {
	days, hours, usual := e.hoursNear(h)
	return !usual && days >= e.Rules.unusualHours.History && hours >= fewestHours
}

// oddForRole is true where no role is known, since all staff together work at all hours.
func (e *engine) oddForRole(h *habit) bool {
	role := e.roleHistory(h)
	return h.role == rolelessPerson || float64(role.hours[h.hour]) <= e.Rules.unusualHours.RoleShare*float64(role.days)
}
