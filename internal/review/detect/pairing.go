package detect

import (
	"iter"
	"slices"
)

const (
	// longestChain is how many earlier reports with one request id are looked at.
	longestChain = 4
	// sameRequest is how far apart in event time two reports of one request may be.
	sameRequest = 10 * minute
	// punctual is how late an event may arrive and still count as live.
	punctual = hour
)

// chain yields a report and those before it with the same request id.
func (q *requests) chain(number int64) iter.Seq2[int64, *partyReport] {
	return func(yield func(int64, *partyReport) bool) {
		for range longestChain {
			a := q.get(number)
			if a == nil || !yield(number, a) {
				return
			}
			number = a.earlier
		}
	}
}

// trackRequest adds an event to its party's report of the request, and pairs a new report with other parties'.
func (e *engine) trackRequest(f *fact) {
	if f.request == 0 || !e.dispatch.tracksRequests {
		return
	}
	q := e.requests
	earlier := e.requests.latest[f.request]
	for number, a := range q.chain(earlier) {
		if a.reporter == f.reporter && distance(a.at, f.recorded) <= sameRequest {
			a.include(f, e.people)
			a.heard = e.uptime
			q.changed(number)
			return
		}
	}
	number := q.add(e.newPartyReport(f, earlier))
	ours := q.get(number)
	for theirNumber, theirs := range q.chain(earlier) {
		if theirs.reporter == ours.reporter {
			continue
		}
		agree := len(ours.disagreements(theirs)) == 0
		if agree || e.concurrent(ours, theirs) {
			e.pair(number, theirs)
			e.pair(theirNumber, ours)
			if !agree {
				q.flag(number, disputed)
			}
		}
	}
	for _, r := range e.dispatch.report {
		r.onReport(e, r, number)
	}
}

// concurrent reports whether two reports are close enough in time to be of one request, and not of
// two that share an id. It allows for the difference between the clocks that the route has seen.
func (e *engine) concurrent(ours, theirs *partyReport) bool {
	skew := ours.at - theirs.at
	r := e.routes.peek(ours.route)
	return distance(skew, 0) <= sameRequest || r != nil && distance(skew, r.skew) <= sameRequest
}

func (e *engine) newPartyReport(f *fact, earlier int64) partyReport {
	a := partyReport{request: f.request, reporter: f.reporter, route: routeOf(f), position: f.Position, at: f.recorded, heard: e.uptime, earlier: earlier}
	r := e.routes.use(a.route)
	r.position = f.Position
	r.reports++
	a.ordinal = r.reports
	if distance(f.recorded, f.received) <= punctual {
		a.flags |= live
	}
	a.include(f, e.people)
	return a
}

// pair notes that another party has reported a report's request.
func (e *engine) pair(number int64, other *partyReport) {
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
	for _, rule := range e.dispatch.pair {
		rule.onPair(e, rule, a, r)
	}
}

// sweepRequests offers each undecided report to the onUndecided hooks, oldest first.
func (e *engine) sweepRequests() {
	q := e.requests
	slices.Sort(q.undecided)
	q.undecided = slices.DeleteFunc(slices.Compact(q.undecided), func(number int64) bool {
		a := q.get(number)
		if a == nil {
			return true
		}
		for _, r := range e.dispatch.undecided {
			settled := r.onUndecided(e, r, a)
			if settled {
				a.flags &^= disputed | awaiting
				q.changed(number)
				break
			}
		}
		return a.flags&(disputed|awaiting) == 0
	})
}
