package report

import (
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
)

// PatientEvents finds the events of a report on a patient, named as in Request.Patients.
// It also returns the names as references, for the record of a reading.
func PatientEvents(patient ...string) (where search.Expr, named []event.Reference, err error) {
	ns, err := parsePatients(patient)
	for _, n := range ns {
		named = append(named, n.ref)
	}
	return ns.where(search.Patient, search.PatientValue), named, err
}

// UserEvents finds the events of a report on a user, named as in Request.Users. It also returns the test for that user's agent.
func UserEvents(name string) (where search.Expr, is func(*event.Agent) bool) {
	u := parseUser(name)
	return u.where(), u.is
}
