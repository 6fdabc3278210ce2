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
func (m *missingReport) awaitEarlier(e *engine, rule *rule, a *partyReport, r *route) {
	if int(r.pairs) != m.history {
		return
	}
	e.requests.each(func(number int64, earlier *partyReport) {
		if earlier.route == a.route && earlier.ordinal > r.firstPaired {
			m.await(e, rule, number)
		}
	})
}

// settle judges an unpaired report once m.after has passed: in uptime or, if both parties have
// reported a later request, in event time. It also waits for 4 times the route's lag, since the
// halves of a pair may arrive far apart, as in an import.
func (m *missingReport) settle(e *engine, rule *rule, a *partyReport) (settled bool) {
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
	// An imported report counts only on a day for which the other party's reports are in the log too.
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
	r.unpairedRun++
	if r.unpairedRun == routeMemory {
		r.pairs = 0
		r.unpairedRun = 0
	}
	e.routes.changed(a.route)
	return true
}

// raiseMissing keeps one alert for each party that fails to report, by time of arrival, so that an import raises one.
func raiseMissing(e *engine, rule *rule, a *partyReport, r *route) {
	f := e.fact(a.position)
	partner := e.fact(r.partner)
	if f == nil || partner == nil || !e.applies(rule, f) {
		return
	}
	subject := sourceSubject(partner)
	pairs := int(r.pairs)
	e.countAt(e.series(rule, partner.source), f.received, f, &template{
		rule: rule, subject: func(*fact) Subject { return subject },
		describe: func(a *Alert) string {
			return fmt.Sprintf("%s did not report %s that the other party did, though it had reported %s of that kind.",
				a.Subject.Label, terminal.Count(a.Count, "request"), terminal.Count(pairs, "recent request"))
		},
	})
}
