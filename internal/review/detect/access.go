package detect

import (
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people"
)

// patientAccess is an event's use of one patient's data, whether it succeeded or not.
type patientAccess struct {
	*fact
	patient *event.Patient
	// known is nil for a stranger.
	known *known
	// relation is what the patient is to the user.
	relation people.Relation
}

// judgePatients calls the onPatient hooks.
func (e *engine) judgePatients(f *fact) {
	if len(e.dispatch.patient) == 0 || e.readsOwnRecord(f) {
		return
	}
	for i := range f.Summary.Patients {
		p := &f.Summary.Patients[i]
		if p.Actor {
			continue
		}
		access := patientAccess{fact: f, patient: p, known: e.people.patient(&p.Reference)}
		if f.staff != nil && !f.actor.IsPatient {
			access.relation = f.user.relationTo(access.known, &p.Reference, timeOf(f.at))
		}
		for _, r := range e.dispatch.patient {
			r.onPatient(e, r, access)
		}
	}
}

// readsOwnRecord reports whether the actor is a patient, as in a portal, who touches nobody else's data.
func (e *engine) readsOwnRecord(f *fact) bool {
	if f.actor == nil || !f.actor.IsPatient {
		return false
	}
	own := hashReference(&f.actor.Who)
	self := e.people.patient(&f.actor.Who)
	for i := range f.Summary.Patients {
		r := &f.Summary.Patients[i].Reference
		if hashReference(r) != own && !self.is(e.people.patient(r)) {
			return false
		}
	}
	return true
}

// relatedKeys returns the patientKeys of a patient who is related to the user.
func (e *engine) relatedKeys(p patientAccess) []uint64 {
	keys := e.patientKeys(p.known, hashPatient(p.patient))
	if p.known == nil {
		return keys
	}
	// Earlier releases counted a patient who is on the staff under their first user id.
	if logins := p.known.persons[0].IDs(identity.User); len(logins) > 0 {
		keys = append(keys, hash(logins[0].String()))
	}
	return keys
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

// countAccess keeps an alert for each user and patient. patient is their patientKeys.
func (e *engine) countAccess(f *fact, patient []uint64, c *template) {
	if !e.applies(c.rule, f) {
		return
	}
	s := e.accessSeries(c.rule, f, patient)
	// An event may name one patient in several entities.
	counted := slices.ContainsFunc(e.around(s, f.at), func(m *mark) bool {
		return m.position == f.Position || m.pair != 0 && m.pair == f.Position
	})
	if !counted {
		e.count(s, f, c)
	}
}

// accessSeries goes on under whichever of a patient's keys has marks nearby.
func (e *engine) accessSeries(r *rule, f *fact, patient []uint64) series {
	for _, key := range patient {
		if s := e.series(r, f.actorOrAddress(), key); len(e.around(s, f.at)) > 0 {
			return s
		}
	}
	return e.series(r, f.actorOrAddress(), patient[0])
}
