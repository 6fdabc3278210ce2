package detect

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event"
)

// name is a digest of one way in which a user or patient is named: 8 bits for
// the scheme, such as an identifier's system, and 24 for the value. Zero is none.
type name uint32

// tooMany stands first in a list that could not hold all of its names.
const tooMany = ^name(0)

func addName(names []name, scheme, value string) {
	if value == "" || names[0] == tooMany {
		return
	}
	n := name(hash(scheme)<<24) | name(hashFolded(value)>>40) | 1
	if i := slices.IndexFunc(names, func(m name) bool { return m == n || m == 0 }); i >= 0 {
		names[i] = n
	} else {
		names[0] = tooMany
	}
}

func addNames(names []name, r *event.Reference) {
	addName(names, r.Type, r.ID)
	for _, id := range r.Identifiers {
		addName(names, id.System, id.Value)
	}
}

// differ reports whether two parties used a scheme in common and no value in
// common. A client that gives a login name and a server that gives a token's
// subject do not disagree.
func differ(ours, theirs []name) (differs bool) {
	for _, a := range ours {
		for _, b := range theirs {
			if a == tooMany || b == tooMany || a != 0 && a<<8 == b<<8 {
				return false
			}
			differs = differs || a != 0 && b != 0 && a>>24 == b>>24
		}
	}
	return differs
}

// include adds what one of the party's events says.
func (a *account) include(f *fact) {
	switch {
	case f.staff != nil:
		addName(a.users[:], "roster", f.staff.ID)
		addNames(a.users[:], &f.actor.Who)
	case f.person && hashReference(&f.actor.Who) == 0 && f.actor.AltID == "":
		addName(a.users[:], "name", strings.ReplaceAll(f.actor.Label(), " ", ""))
	case f.person:
		addNames(a.users[:], &f.actor.Who)
		addName(a.users[:], "altId", f.actor.AltID)
	}
	for i := range f.Summary.Patients {
		if p := &f.Summary.Patients[i]; !p.Actor {
			addNames(a.patients[:], &p.Reference)
		}
	}
	if f.Summary.Failed() {
		a.flags |= failed
	} else if f.Summary.Outcome.Code != "" {
		a.flags |= succeeded
	}
}

// disagreements returns what two accounts of one request disagree on.
func (a *account) disagreements(b *account) (topics []string) {
	if differ(a.users[:], b.users[:]) {
		topics = append(topics, "the user")
	}
	if differ(a.patients[:], b.patients[:]) {
		topics = append(topics, "the patient")
	}
	if ours, theirs := a.flags&(succeeded|failed), b.flags&(succeeded|failed); ours != 0 && theirs != 0 && ours&theirs == 0 {
		topics = append(topics, "the outcome")
	}
	return topics
}

const (
	// maxParties is how many earlier accounts with one request id are looked at.
	maxParties = 4
	// sameRequest is how far apart in event time two reports of one request may be.
	sameRequest = 10 * minute
	// wholeAfter is how long a party is given to send all of its events of one request.
	wholeAfter = second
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

func (e *engine) judgeRequest(f *fact) {
	if f.request == 0 || !e.Rules.conflictingReports.Enabled && !e.Rules.missingReport.Enabled {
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
	e.await(number)
}

// concurrent tells two reports of one request from an id that was used again, allowing for a clock known to be wrong.
func (e *engine) concurrent(ours, theirs *account) bool {
	skew := ours.at - theirs.at
	r := e.routes.peek(ours.route)
	return distance(skew, 0) <= sameRequest || r != nil && distance(skew, r.skew) <= sameRequest
}

// settleDispute judges a disputed account, unless more of either party's events may be on their way.
func (e *engine) settleDispute(ours *account) (settled bool) {
	for _, a := range e.requests.chain(e.requests.latest[ours.request]) {
		if e.uptime-a.heard < wholeAfter && e.uptime-ours.heard < minute {
			return false
		}
	}
	for _, theirs := range e.requests.chain(ours.earlier) {
		if topics := ours.disagreements(theirs); len(topics) > 0 && theirs.reporter != ours.reporter && e.concurrent(ours, theirs) {
			e.reportConflict(e.facts(theirs.position, ours.position), english.WordSeries(topics, "and"))
		}
	}
	return true
}

// reportConflict keeps one alert for each two sources and topic, since a fault in either would disagree on every request.
func (e *engine) reportConflict(both []*fact, topics string) {
	r := &e.Rules.conflictingReports
	if len(both) < 2 || !e.applies(r, both[0]) || !e.applies(r, both[1]) {
		return
	}
	slices.SortFunc(both, func(a, b *fact) int { return cmp.Compare(a.reporter, b.reporter) })
	other := sourceSubject(both[1]).Label
	c := &charge{rule: r, subject: sourceSubject, describe: func(a *Alert) string {
		return fmt.Sprintf("%s and %s disagree on %s in their reports of %s.", a.Subject.Label, other, topics, terminal.Count(a.Count, "request"))
	}}
	if n := e.count(e.series(r, both[0].source, both[1].source, hash(topics)), both[0], c); n != 0 {
		e.report(n, c, 0, both[1])
	}
}
