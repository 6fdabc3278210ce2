package detect

import (
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/people/roster"
)

// judgeAccess applies the rules for which one access is enough. An attempt that failed counts too.
func (e *engine) judgeAccess(f *fact) {
	if f.Summary.IsBreakGlass() {
		e.countAccess(&e.Rules.breakGlass, f, nil, "", "emergency access")
	}
	if f.actor != nil && f.actor.IsPatient && readsOwnRecord(f) {
		return
	}
	if label := e.restrictedLabel(f.Summary); label != "" {
		e.countAccess(&e.Rules.restrictedData, f, nil, "", "data labelled "+labelWords(label))
	}
	for i := range f.Summary.Patients {
		p := &f.Summary.Patients[i]
		if p.Actor {
			continue
		}
		for watch := range e.watched.Patient(&p.Reference) {
			if f.Position >= watch.From {
				e.countAccess(&e.Rules.watchedPatient, f, &patientKey{p, hash(watch.Patient)}, "", "the record of a watched patient")
				break
			}
		}
		if f.staff != nil && !f.actor.IsPatient {
			e.judgeRelation(f, p)
		}
	}
}

// readsOwnRecord reports whether a patient who acts, as in a portal, touches nobody else's data.
func readsOwnRecord(f *fact) bool {
	own := hashReference(&f.actor.Who)
	return !slices.ContainsFunc(f.Summary.Patients, func(p event.Patient) bool { return hashReference(&p.Reference) != own })
}

// restrictedLabel returns the rule's own copy of the first of its labels that the data has.
func (e *engine) restrictedLabel(s *event.Summary) string {
	labels := e.Rules.restrictedData.Labels
	for i := range s.Entities {
		for _, label := range s.Entities[i].Labels {
			if at := slices.Index(labels, label.Code); at >= 0 {
				return labels[at]
			}
		}
	}
	return ""
}

func (e *engine) judgeRelation(f *fact, p *event.Patient) {
	relation, listed := e.Roster.Relation(f.staff, &p.Reference)
	if relation == roster.Unrelated {
		return
	}
	switch key := (&patientKey{p, hash(listed.ID)}); relation {
	case roster.Self:
		e.countAccess(&e.Rules.selfAccess, f, key, "", "their own record")
	case roster.Family:
		e.countAccess(&e.Rules.familyAccess, f, key, "", "the record of a relative or a member of their household")
	case roster.SameDepartment:
		e.countAccess(&e.Rules.coworkerAccess, f, key, "", "the record of a coworker in their own department")
	default:
		e.countAccess(&e.Rules.coworkerAccess, f, key, Low, "the record of another member of staff")
	}
}

// patientKey is one of an event's patients, and a digest that is alike however events name them.
type patientKey struct {
	patient *event.Patient
	key     uint64
}

// countAccess keeps an alert for each user and patient. With no patient given it is the event's first.
func (e *engine) countAccess(r *rule, f *fact, of *patientKey, severity Severity, object string) {
	if !e.applies(r, f) {
		return
	}
	did := accessVerb(r, f.Summary.Failed()) + " " + object
	c := &charge{rule: r, severity: severity, subject: actorSubject, describe: func(a *Alert) string {
		return fmt.Sprintf("%s %s %s.", a.Subject.name(), did, a.times())
	}}
	key := f.firstPatient()
	if of != nil {
		key = of.key
		c.patient = of.patient
	}
	s := e.series(r, f.actorOrAddress(), key)
	// An event may name one patient in several entities.
	if !slices.ContainsFunc(e.around(s, f.at), func(m *mark) bool { return m.position == f.Position || m.twin == f.Position && m.twin != 0 }) {
		e.count(s, f, c)
	}
}
