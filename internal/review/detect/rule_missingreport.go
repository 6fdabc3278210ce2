package detect

import (
	"fmt"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// MissingReport is the name of the rule that finds a request that a party did not report, though it usually does.
const MissingReport = "missing-report"

func init() {
	declare(13, func() *rule {
		m := &missingReport{after: 5 * time.Minute, history: 20}
		return &rule{
			Name:      MissingReport,
			Severity:  Medium,
			Threshold: 1,
			Window:    time.Hour,
			settings: []setting{
				thresholdSetting,
				windowSetting,
				durationSetting("after", &m.after),
				numberSetting("history", &m.history, 1, maxHistory),
			},
			hooks: hooks{onReport: m.await, onPair: m.awaitEarlier, onUndecided: m.settle},
		}
	})
}

// pairedShare is the share of a route's recent requests that the other party must have reported.
const pairedShare = 0.9

type missingReport struct {
	// after is how long the other party's report is waited for.
	after time.Duration
	// history is how many pairs a route needs before a report is expected on it.
	history int
}

// await starts to wait for the other half of an unpaired report, if its route has had enough pairs.
func (m *missingReport) await(e *engine, _ *rule, number int64) {
	a := e.requests.get(number)
	if a.flags&(paired|awaiting) != 0 {
		return
	}
	if r := e.routes.peek(a.route); r != nil && int(r.pairs) >= m.history {
		e.requests.flag(number, awaiting)
	}
}

// awaitEarlier goes back, when a route has just had enough pairs, to its unpaired reports since the first pair.
func (m *missingReport) awaitEarlier(e *engine, rule *rule, a *account, r *route) {
	if int(r.pairs) != m.history {
		return
	}
	e.requests.each(func(number int64, earlier *account) {
		if earlier.route == a.route && earlier.ordinal > r.firstPaired {
			m.await(e, rule, number)
		}
	})
}

// settle judges a lone account once it has waited long enough: the rule's
// time in uptime, or in event time if later requests have been reported by both.
// Where pairs arrive far apart, as in an import, it waits longer.
func (m *missingReport) settle(e *engine, rule *rule, a *account) (settled bool) {
	if a.flags&awaiting == 0 {
		return false
	}
	r := e.routes.peek(a.route)
	after := m.after.Milliseconds()
	if r == nil || r.pairs == 0 {
		return true
	}
	waited := e.uptime - a.heard
	overdue := waited >= after
	overtaken := r.lastPaired > a.ordinal && r.pairedAt >= a.at+after && waited >= settleTime
	if waited < 4*r.lag || !overdue && !overtaken {
		return false
	}
	// History from one party alone says nothing of the other.
	covered := a.flags&live != 0 || slices.Contains(r.days, floorDiv(a.at, day)) || slices.Contains(r.days, floorDiv(a.at-hour, day))
	if !covered || float64(r.pairs) < pairedShare*float64(r.span) {
		return overdue
	}
	raiseMissing(e, rule, a, r)
	if a.ordinal > r.lastPaired {
		r.lastPaired = a.ordinal
	} else if r.span > r.pairs {
		r.span--
	}
	r.loneRun++
	if r.loneRun == routeMemory {
		r.pairs = 0
		r.loneRun = 0
	}
	e.routes.changed(a.route)
	return true
}

// raiseMissing keeps one alert for each party that fails to report, by time of arrival, so that an import raises one.
func raiseMissing(e *engine, rule *rule, a *account, r *route) {
	f := e.fact(a.position)
	partner := e.fact(r.partner)
	if f == nil || partner == nil || !e.applies(rule, f) {
		return
	}
	subject := sourceSubject(partner)
	pairs := int(r.pairs)
	e.countAt(e.series(rule, partner.source), f.received, f, &charge{
		rule: rule, subject: func(*fact) Subject { return subject },
		describe: func(a *Alert) string {
			return fmt.Sprintf("%s did not report %s that the other party did, though it had reported %s of that kind.",
				a.Subject.Label, terminal.Count(a.Count, "request"), terminal.Count(pairs, "recent request"))
		},
	})
}
