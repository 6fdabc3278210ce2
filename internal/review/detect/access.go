package detect

import (
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/people/roster"
)

// patientAccess is an event's use of one patient's data, whether it succeeded or not.
type patientAccess struct {
	*fact
	patient *event.Patient
	// relation is what the patient is to the user. listed is the patient's row in the roster, unless they are unrelated.
	relation roster.Relation
	listed   *roster.Person
}

// judgePatients calls the onPatient hooks.
func (e *engine) judgePatients(f *fact) {
	if len(e.dispatch.patient) == 0 || readsOwnRecord(f) {
		return
	}
	for i := range f.Summary.Patients {
		p := &f.Summary.Patients[i]
		if p.Actor {
			continue
		}
		access := patientAccess{fact: f, patient: p, relation: roster.Unrelated}
		if f.staff != nil && !f.actor.IsPatient {
			access.relation, access.listed = e.Roster.Relation(f.staff, &p.Reference)
		}
		for _, r := range e.dispatch.patient {
			r.onPatient(e, r, access)
		}
	}
}

// readsOwnRecord reports whether the actor is a patient, as in a portal, who touches nobody else's data.
func readsOwnRecord(f *fact) bool {
	if f.actor == nil || !f.actor.IsPatient {
		return false
	}
	own := hashReference(&f.actor.Who)
	return !slices.ContainsFunc(f.Summary.Patients, func(p event.Patient) bool { return hashReference(&p.Reference) != own })
}

// accessed words what a user did. After a failed attempt it claims neither
// success nor failure, since the alert's other acts may have succeeded.
func accessed(f *fact, object string) string {
	if f.Summary.Failed() {
		return "accessed, or tried to access, " + object
	}
	return "accessed " + object
}

// accessTemplate returns the template of the sentence "USER did 3 times in 5 minutes."
func accessTemplate(r *rule, did string) *template {
	return &template{rule: r, subject: actorSubject, describe: func(a *Alert) string {
		return fmt.Sprintf("%s %s %s.", a.Subject.name(), did, a.times())
	}}
}

// template returns the template of an alert about this patient alone.
func (p patientAccess) template(r *rule, object string) *template {
	c := accessTemplate(r, accessed(p.fact, object))
	c.patient = p.patient
	return c
}

// countAccess keeps an alert for each user and patient. patient is a digest of the patient.
func (e *engine) countAccess(f *fact, patient uint64, c *template) {
	if !e.applies(c.rule, f) {
		return
	}
	s := e.series(c.rule, f.actorOrAddress(), patient)
	// An event may name one patient in several entities.
	counted := slices.ContainsFunc(e.around(s, f.at), func(m *mark) bool {
		return m.position == f.Position || m.pair != 0 && m.pair == f.Position
	})
	if !counted {
		e.count(s, f, c)
	}
}
