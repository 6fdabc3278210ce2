package detect

import (
	"fmt"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// crowd counts the alerts of one rule in one day.
type crowd struct {
	raised int
	flood  alertNumber
}

func (w *crowd) code(c *coder) {
	code(c, &w.raised)
	code(c, &w.flood)
}

func (w *crowd) size() int { return 16 }

func (w *crowd) forget(func(int64) bool) (bool, bool) { return false, false }

// open numbers a new alert about a time. Once the rule has passed its crowd for that local day, or
// max-alerts for this day of uptime, it returns the flood alert that gathers the rest.
func (e *engine) open(r *rule, at int64) alertNumber {
	if r.Crowd > 0 {
		if flood := e.floodPast(mix(r.key, uint64(floorDiv(e.local(at), day))), r.Crowd); flood != 0 {
			return flood
		}
	}
	if flood := e.floodPast(mix(r.key, 0, uint64(e.uptime/day)), e.Rules.maxAlerts); flood != 0 {
		return flood
	}
	e.alerts++
	return alertNumber(e.alerts)
}

// floodPast counts a new alert against a limit. Past the limit it returns the flood alert, and otherwise 0.
func (e *engine) floodPast(key uint64, limit int) alertNumber {
	c := e.crowds.use(key)
	c.raised++
	if c.raised > limit && c.flood == 0 {
		e.alerts++
		c.flood = alertNumber(-e.alerts)
	}
	return c.flood
}

func describeFlood(a *Alert) string {
	return fmt.Sprintf("The rule %s passed its limit of separate alerts for one day, which suggests a common cause. This alert gathers the rest: %s.",
		a.Rule, terminal.Count(a.Count, "act"))
}
