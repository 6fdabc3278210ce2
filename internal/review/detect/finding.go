package detect

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event"
)

// episode is the number of an alert, negated if the alert stands for a flood. Zero is none.
type episode int64

func (n episode) number() int64 { return int64(max(n, -n)) }

// finding is what an alert has gained since it was last saved.
type finding struct {
	Alert
	// describe returns the sentence of the whole alert.
	describe func(*Alert) string
	// reopensOnEachAct is the rule's.
	reopensOnEachAct bool
}

// charge is how a rule words and weighs what it found.
type charge struct {
	rule *rule
	// severity, if set, is in place of the rule's.
	severity    Severity
	aggravation string
	subject     func(*fact) Subject
	describe    func(*Alert) string
	// patient, if set, is the only one that the alert is about.
	patient *event.Patient
	// impersonal says that the events' users and patients have no part in what was found.
	impersonal bool
}

// crowd counts the alerts of one rule in one day.
type crowd struct {
	raised   int
	overflow episode
}

func (w *crowd) code(c *coder)                        { code(c, &w.raised); code(c, &w.overflow) }
func (w *crowd) size() int                            { return 16 }
func (w *crowd) forget(func(int64) bool) (bool, bool) { return false, false }

// open starts an episode that began at a time. Past the rule's limits for that
// day, or for this day of uptime, it returns the one that gathers the rest.
func (e *engine) open(r *rule, at int64) episode {
	if r.Crowd > 0 {
		if overflow := e.overflow(mix(r.key, uint64(floorDiv(e.local(at), day))), r.Crowd); overflow != 0 {
			return overflow
		}
	}
	if overflow := e.overflow(mix(r.key, 0, uint64(e.uptime/day)), e.Rules.maxAlerts); overflow != 0 {
		return overflow
	}
	e.alerts++
	return episode(e.alerts)
}

func (e *engine) overflow(key uint64, limit int) episode {
	c := e.crowds.use(key)
	c.raised++
	if c.raised > limit && c.overflow == 0 {
		e.alerts++
		c.overflow = episode(-e.alerts)
	}
	return c.overflow
}

// local shifts a time by the zone's offset, so that division gives local days and hours.
func (e *engine) local(at int64) int64 {
	_, offset := time.UnixMilli(at).In(e.Zone).Zone()
	return at + int64(offset)*second
}

// report adds acts and their events to an episode. The first event gives the subject.
func (e *engine) report(n episode, c *charge, acts int, facts ...*fact) {
	if len(facts) == 0 {
		return
	}
	found := e.findings[n.number()]
	if found == nil {
		found = &finding{reopensOnEachAct: c.rule.reopensOnEachAct, Alert: Alert{
			ID: strconv.FormatInt(n.number(), 10), Rule: c.rule.Name, Subject: c.subject(facts[0]), Raised: timeOf(e.wall),
		}}
		e.findings[n.number()] = found
	}
	found.describe = c.describe
	if n < 0 {
		found.Subject = Subject{Kind: KindMany, Label: "Many at once"}
		found.describe = describeFlood
	}
	found.grow(&Alert{Severity: cmp.Or(c.severity, c.rule.Severity), Aggravation: c.aggravation, Count: acts})
	for _, f := range facts {
		more := evidence(f, c.patient)
		if c.aggravation != "" { // it is linked, but is not one of the acts
			more.First = time.Time{}
			more.Last = time.Time{}
		}
		if c.impersonal {
			more.Users = nil
			more.Patients = nil
		}
		found.grow(more)
	}
}

func describeFlood(a *Alert) string {
	return fmt.Sprintf("The rule %s passed its limit of separate alerts for one day, which suggests a common cause. This alert gathers the rest: %s.",
		a.Rule, terminal.Count(a.Count, "act"))
}

// timeOf keeps to the years that JSON can hold.
func timeOf(at int64) time.Time {
	const first, last = -62135596799_000, 253402300799_000
	return time.UnixMilli(min(max(at, first), last)).UTC()
}

// evidence returns what one event adds to an alert.
func evidence(f *fact, only *event.Patient) *Alert {
	id := f.ID()
	a := &Alert{First: timeOf(f.at), Last: timeOf(f.at), Events: []string{id}}
	if f.who != 0 {
		a.Users = []Party{newParty(f.actor.Key(), f.actor.Label(), f.actor.Who.Identifiers, id)}
	}
	patients := f.Summary.Patients
	if only != nil {
		patients = []event.Patient{*only}
	}
	for i := range min(len(patients), MaxParties) {
		if p := &patients[i]; !p.Actor && p.Key() != "" {
			a.Patients = append(a.Patients, newParty(p.Key(), p.Label(), p.Identifiers, id))
		}
	}
	return a
}

func newParty(key, label string, identifiers []event.Identifier, id string) Party {
	const maxIdentifiers = 4
	p := Party{Key: clip(key), Label: clip(label), Event: id}
	for _, identifier := range identifiers[:min(len(identifiers), maxIdentifiers)] {
		if token := clip(identifier.Token()); token != p.Key && identifier.Value != "" {
			p.Identifiers = append(p.Identifiers, token)
		}
	}
	return p
}

// grow adds what was found later. The result does not depend on how that was split into saves.
func (a *Alert) grow(more *Alert) {
	a.Count, a.Aggravation = a.Count+more.Count, cmp.Or(a.Aggravation, more.Aggravation)
	if more.Severity.rank() > a.Severity.rank() {
		a.Severity = more.Severity
	}
	if !more.First.IsZero() && (a.First.IsZero() || more.First.Before(a.First)) {
		a.First = more.First
	}
	if more.Last.After(a.Last) {
		a.Last = more.Last
	}
	for _, id := range more.Events {
		if i, has := slices.BinarySearchFunc(a.Events, id, byPosition); !has && i < MaxEvents {
			a.Events = slices.Insert(a.Events[:min(len(a.Events), MaxEvents-1)], i, id)
		}
	}
	a.Users, a.Patients = addParties(a.Users, more.Users), addParties(a.Patients, more.Patients)
}

func addParties(parties, more []Party) []Party {
	for _, p := range more {
		switch i := slices.IndexFunc(parties, func(q Party) bool { return q.Key == p.Key }); {
		case i < 0 && len(parties) < MaxParties:
			parties = append(parties, p)
		case i >= 0 && byPosition(parties[i].Event, p.Event) < 0:
			parties[i] = p
		}
	}
	return parties
}

// Change is a step in an alert's life that is worth telling someone of.
type Change string

// The changes. Mere growth is none.
const (
	Raised    Change = "raised"
	Escalated Change = "escalated"
	Reopened  Change = "reopened"
)

// mergeInto applies the finding to its alert, which is zero if it is new.
func (f *finding) mergeInto(a *Alert) (change Change) {
	severity := a.Severity
	aggravation := a.Aggravation
	if a.ID == "" {
		*a, change = Alert{ID: f.ID, Rule: f.Rule, State: Open, Subject: f.Subject, Raised: f.Raised}, Raised
	}
	a.grow(&f.Alert)
	if change == "" && (a.Severity != severity || a.Aggravation != aggravation) {
		change = Escalated
	}
	if a.State == Explained && (change == Escalated || f.Count > 0 && (f.reopensOnEachAct || a.outgrewReview())) {
		a.State = Open
		change = Reopened
	}
	a.Sentence = strings.TrimSpace(f.describe(a) + " " + a.Aggravation)
	return change
}

// outgrewReview reports whether the alert's count has doubled since its last review.
func (a *Alert) outgrewReview() bool {
	return len(a.Reviews) == 0 || a.Count >= 2*a.Reviews[len(a.Reviews)-1].Count
}

// takeFindings returns the findings in the order of their alerts.
func (e *engine) takeFindings() []*finding {
	taken := slices.SortedFunc(maps.Values(e.findings), func(a, b *finding) int { return cmp.Compare(a.number(), b.number()) })
	clear(e.findings)
	return taken
}
