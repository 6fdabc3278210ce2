package detect

import (
	"iter"
	"slices"
)

const (
	// maxParties is how many earlier accounts with one request id are looked at.
	maxParties = 4
	// sameRequest is how far apart in event time two reports of one request may be.
	sameRequest = 10 * minute
	// punctual is how late an event may arrive and still count as live.
	punctual = hour
)

// chain yields an account and those before it with the same request id.
func (q *requests) chain(number int64) iter.Seq2[int64, *account] {
	return func(yield func(int64, *account) bool) {
		for range maxParties {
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
		if a.reporter == f.reporter && distance(a.at, f.at) <= sameRequest {
			a.include(f)
			a.heard = e.uptime
			q.changed(number)
			return
		}
	}
	number := q.add(e.newAccount(f, earlier))
	ours := q.get(number)
	for theirNumber, theirs := range q.chain(earlier) {
		if theirs.reporter == ours.reporter {
			continue
		}
		if agree := len(ours.disagreements(theirs)) == 0; agree || e.concurrent(ours, theirs) {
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

// concurrent tells two reports of one request from an id that was used again, allowing for a clock known to be wrong.
func (e *engine) concurrent(ours, theirs *account) bool {
	skew := ours.at - theirs.at
	r := e.routes.peek(ours.route)
	return distance(skew, 0) <= sameRequest || r != nil && distance(skew, r.skew) <= sameRequest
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
