package detect

import (
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

const (
	// always is the share of a route's requests that the other party must have reported.
	always = 0.9
	// longestGap is the most that one run of lone reports counts against that share.
	longestGap = 4
	// A route forgets half of its counts at so many pairs, and all of them after so many lone reports in a row.
	routeMemory  = 1024
	maxRouteDays = 64
	// settleTime is the least uptime for which anything is waited for.
	settleTime = 2 * second
	// punctual is how late an event may arrive and still count as live.
	punctual = hour
)

// route is one source's reports of requests between the same systems.
type route struct {
	position int64 // of the latest event
	partner  int64 // the position of the other party's latest report
	// accounts is the last ordinal given; firstPaired and lastPaired are ordinals too.
	accounts, firstPaired, lastPaired uint32
	// pairs of span accounts were reported by another party too. The span ends at the last pair, and leaves out
	// lone reports that are in an alert, so that an outage does not teach the rule to expect nothing.
	pairs, span, loneRun uint32
	// pairedAt is the event time of the latest pair, and skew how far this source's clock was ahead in it.
	pairedAt, skew int64
	// lag is about the longest that the two reports of a pair have lately arrived apart.
	lag int64
	// days is the latest days of event time that had a pair.
	days []int64
}

func (r *route) code(c *coder) {
	code(c, &r.position, &r.partner, &r.pairedAt, &r.skew, &r.lag)
	code(c, &r.accounts, &r.firstPaired, &r.lastPaired, &r.pairs, &r.span, &r.loneRun)
	codeLength(c, &r.days)
	codeArray(c, r.days)
}

func (r *route) size() int                                 { return 88 + 8*len(r.days) }
func (r *route) forget(gone func(int64) bool) (bool, bool) { return false, gone(r.position) }

// routeOf tells a server's requests from a client that reports from those of one that does not.
func routeOf(f *fact) uint64 {
	var systems uint64
	for i := range f.Summary.Agents {
		if a := &f.Summary.Agents[i]; a.IsSystem() {
			systems += identity(a)
		}
	}
	return mix(f.reporter, systems)
}

func (e *engine) newAccount(f *fact, earlier int64) account {
	a := account{request: f.request, reporter: f.reporter, route: routeOf(f), position: f.Position, at: f.at, heard: e.uptime, earlier: earlier}
	r := e.routes.use(a.route)
	r.position = f.Position
	r.accounts++
	a.ordinal = r.accounts
	if distance(f.at, f.received) <= punctual {
		a.flags |= live
	}
	a.include(f)
	return a
}

// pair notes that another party has reported an account's request.
func (e *engine) pair(number int64, other *account) {
	a := e.requests.get(number)
	if a.flags&paired != 0 {
		return
	}
	a.flags = a.flags&^awaiting | paired
	e.requests.changed(number)
	r := e.routes.peek(a.route)
	if r == nil {
		return
	}
	r.learn(a, other)
	e.routes.changed(a.route)
	if int(r.pairs) == e.Rules.missingReport.History {
		e.requests.each(func(number int64, earlier *account) {
			if earlier.route == a.route && earlier.ordinal > r.firstPaired {
				e.await(number)
			}
		})
	}
}

func (r *route) learn(a, other *account) {
	if r.pairs == 0 {
		r.firstPaired = a.ordinal
		r.lastPaired = a.ordinal - 1
		r.span = 0
	}
	if a.ordinal > r.lastPaired {
		r.span = r.span + min(a.ordinal-r.lastPaired, longestGap)
		r.lastPaired = a.ordinal
	}
	r.pairs++
	if r.pairs == routeMemory {
		r.pairs = r.pairs / 2
		r.span = r.span / 2
	}
	r.partner = other.position
	r.pairedAt = a.at
	r.skew = a.at - other.at
	r.loneRun = 0
	r.lag = max(r.lag-r.lag/64, min(distance(a.heard, other.heard), hour))
	if today := floorDiv(a.at, day); !slices.Contains(r.days, today) {
		r.days = append(r.days[max(len(r.days)-maxRouteDays+1, 0):], today)
	}
}

// await starts to wait for the other report of a lone account, on a route that has had enough pairs.
func (e *engine) await(number int64) {
	a := e.requests.get(number)
	rule := &e.Rules.missingReport
	if a.flags&(paired|awaiting) != 0 || !rule.Enabled {
		return
	}
	if r := e.routes.peek(a.route); r != nil && int(r.pairs) >= rule.History {
		e.requests.flag(number, awaiting)
	}
}

func (e *engine) sweepRequests() {
	q := e.requests
	slices.Sort(q.undecided)
	q.undecided = slices.DeleteFunc(slices.Compact(q.undecided), func(number int64) bool {
		a := q.get(number)
		if a == nil {
			return true
		}
		if a.flags&disputed != 0 && e.settleDispute(a) || a.flags&awaiting != 0 && e.settleWait(a) {
			a.flags &^= disputed | awaiting
			q.changed(number)
		}
		return a.flags&(disputed|awaiting) == 0
	})
}

// settleWait judges a lone account once it has waited long enough: the rule's
// time in uptime, or in event time if later requests have been reported by both.
// Where pairs arrive far apart, as in an import, it waits longer.
func (e *engine) settleWait(a *account) (settled bool) {
	r := e.routes.peek(a.route)
	after := e.Rules.missingReport.After.Milliseconds()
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
	if !covered || float64(r.pairs) < always*float64(r.span) {
		return overdue
	}
	e.reportMissing(a, r)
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

// reportMissing keeps one alert for each party that fails to report, by time of arrival, so that an import raises one.
func (e *engine) reportMissing(a *account, r *route) {
	rule := &e.Rules.missingReport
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
