package detect

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
)

// alertNumber is the number of an alert, negated if the alert stands for a flood. Zero is none.
type alertNumber int64

func (n alertNumber) number() int64 { return int64(max(n, -n)) }

// finding is what an alert has gained since it was last saved.
type finding struct {
	Alert
	// describe returns the sentence of the whole alert.
	describe func(*Alert) string
	// reopensOnEachAct is the rule's.
	reopensOnEachAct bool
}

// template gives an alert its subject, sentence and severity.
type template struct {
	rule *rule
	// severity, if set, is in place of the rule's.
	severity    Severity
	aggravation string
	subject     func(*fact) Subject
	describe    func(*Alert) string
	// patient, if set, is the only one that the alert is about.
	patient *event.Patient
	// impersonal leaves the events' users and patients out of the alert, which is about a system.
	impersonal bool
}

// addToAlert adds acts and their events to an alert's finding. The first event gives the subject.
func (e *engine) addToAlert(n alertNumber, c *template, acts int, facts ...*fact) {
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
		if c.aggravation != "" { // the event is listed, but is not one of the acts, so its time does not count
			more.First = time.Time{}
			more.Last = time.Time{}
		}
		if c.impersonal {
			more.Malformed = false
			more.Users = nil
			more.Patients = nil
		}
		found.grow(more)
	}
}

// evidence returns what one event adds to an alert.
func evidence(f *fact, only *event.Patient) *Alert {
	id := f.ID()
	a := &Alert{First: timeOf(f.at), Last: timeOf(f.at), Events: []string{id}, Malformed: f.isRejected()}
	if f.who != 0 {
		identifiers := f.actor.Who.Identifiers
		if f.user != nil { // the directory may know them by this alone
			identifiers = append(slices.Clip(identifiers), event.Identifier{Value: f.actor.AltID})
		}
		a.Users = []Party{newParty(f.actor.Key(), f.actor.Label(), identifiers, id)}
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

// grow adds what was found later. The result is the same however the findings were split between saves.
func (a *Alert) grow(more *Alert) {
	a.Count += more.Count
	a.Malformed = a.Malformed || more.Malformed
	a.Aggravation = cmp.Or(a.Aggravation, more.Aggravation)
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
	a.Users = addParties(a.Users, more.Users)
	a.Patients = addParties(a.Patients, more.Patients)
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

// The changes. A rise of the count alone is not one.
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
		*a = Alert{ID: f.ID, Rule: f.Rule, State: Open, Subject: f.Subject, Raised: f.Raised}
		change = Raised
	}
	a.grow(&f.Alert)
	if change == "" && (a.Severity != severity || a.Aggravation != aggravation) {
		change = Escalated
	}
	if a.State == Explained && (change == Escalated || f.Count > 0 && (f.reopensOnEachAct || a.outgrewReview())) {
		a.State = Open
		change = Reopened
	}
	a.Sentence = f.describe(a)
	if a.Malformed {
		a.Sentence += " " + malformedNote
	}
	a.Sentence = strings.TrimSpace(a.Sentence + " " + a.Aggravation)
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
