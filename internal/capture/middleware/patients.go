package middleware

import (
	"net/http"
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/compartment"
	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

// placeholders maps the fullUrls by which a Bundle's entries refer to each other to the patients that they stand for.
func placeholders(results []*result) map[string]fhirscan.Patient {
	var patients map[string]fhirscan.Patient
	for _, r := range results {
		if r.fullURL != "" && r.sent != nil && r.sent.Type == "Patient" {
			if patients == nil {
				patients = map[string]fhirscan.Patient{}
			}
			patients[r.fullURL] = r.sent.AsPatient(r.id)
		}
	}
	return patients
}

// findPatients works out whose data the step concerned, and what is not known about that.
func (r *result) findPatients(created map[string]fhirscan.Patient, bases []string) {
	var found fhirscan.Patients
	if r.resourceType == "Patient" && r.id != "" {
		found.Add(fhirscan.Patient{Reference: "Patient/" + r.id})
	} else if r.patientID != "" {
		found.Add(fhirscan.Patient{Reference: "Patient/" + r.patientID})
	}
	answered := r.resource.Patients()
	found.Add(answered...)
	if len(answered) == 0 || !r.isEdit() {
		found.Add(r.sentPatients(created)...)
	}
	found.Add(r.before.patients()...)
	found.Add(r.reread.patients()...)
	var identified []fhirscan.Patient
	if r.code != "" {
		identified = r.addQueried(&found, bases)
	}
	// An identifier in the query may not belong to any result: the server may have ignored that parameter.
	if len(found.List()) == 0 {
		found.Add(identified...)
	}
	r.patients = found.List()
	r.notes = nil
	unknown := len(r.patients) == 0 && r.patientUnknown()
	if unknown {
		r.notes = append(r.notes, eventbuilder.NotePatientUnknown)
	}
	if found.Overflow || r.incomplete() || !unknown && r.mayHaveMovedUnseen() {
		r.notes = append(r.notes, eventbuilder.NoteIncomplete)
	}
}

func (r *result) sentPatients(created map[string]fhirscan.Patient) []fhirscan.Patient {
	if r.sent == nil {
		return nil
	}
	var patients []fhirscan.Patient
	if r.sent.Type == "Patient" {
		patients = append(patients, r.sent.AsPatient(r.id)) // the server ignores the id in what is posted
	}
	for _, placeholder := range r.sent.Placeholders {
		patients = append(patients, created[placeholder])
	}
	return append(patients, r.sent.Linked...)
}

// addQueried adds the patients that the parameters refer to, and returns those they name by identifier.
func (r *result) addQueried(found *fhirscan.Patients, bases []string) (identified []fhirscan.Patient) {
	onPatient := r.resourceType == "Patient"
	for name, values := range parameters(r.query) {
		for value := range strings.SplitSeq(values, ",") {
			switch {
			case strings.HasSuffix(name, ":not") || strings.HasSuffix(name, ":missing") || isCredential(name):
			case name == "patient.identifier" || name == "patient:identifier" || strings.HasSuffix(name, ":Patient.identifier") ||
				name == "identifier" && onPatient:
				identified = append(identified, fhirscan.Patient{Identifier: fhirscan.ParseIdentifier(value)})
			case name == "subject.identifier" || name == "subject:identifier":
				if id := fhirscan.ParseIdentifier(value); id.IsNHSNumber() {
					identified = append(identified, fhirscan.Patient{Identifier: id})
				}
			case fhirscan.IsID(value) && (name == "patient" || name == "patient._id" || strings.HasSuffix(name, ":Patient") || name == "_id" && onPatient):
				found.Add(fhirscan.Patient{Reference: "Patient/" + value})
			default:
				found.Add(fhirscan.Patient{Reference: fhirscan.ParsePatient(value, bases).Reference})
			}
		}
	}
	return identified
}

// patientUnknown reports whether the step's patient could not be learnt, as opposed to the step having none.
func (r *result) patientUnknown() bool {
	switch {
	case r.hidesPatients():
		return r.reread == nil
	case !compartment.Includes(r.resourceType) || r.answered() != nil && !r.cutShort:
		return false
	case r.resourceType == "Patient":
		return r.isEdit() || r.isRead()
	case r.code == "create" || r.code == "update":
		return r.sent == nil || len(r.sent.Placeholders) > 0
	case r.isEdit():
		return r.before == nil
	}
	return r.isRead()
}

// hidesPatients reports whether data was given out in a form that does not show whose it is.
func (r *result) hidesPatients() bool {
	isList := r.isSearch() || r.isHistory()
	switch {
	case r.outcomeCode != eventbuilder.Success || r.cutShort || len(r.resource.Patients()) > 0:
		return false
	case !isList && !r.isRead() || r.resourceType != "" && !compartment.Includes(r.resourceType):
		return false
	case r.isRead() && r.resourceType == "Patient" || isList && (r.method == http.MethodHead || r.status != http.StatusOK):
		return false
	}
	subsetted := false
	for name, value := range parameters(r.query) {
		if name == "_summary" && value == "count" {
			return false
		}
		subsetted = subsetted || isSubsetting(name)
	}
	// A server's home page has the same path as a search of the whole system.
	return subsetted || r.resource == nil && (r.code != "search-system" || r.query != "")
}

func isSubsetting(name string) bool {
	return name == "_summary" || strings.HasPrefix(name, "_elements")
}

func (r *result) incomplete() bool {
	isBundle := r.code == "batch" || r.code == "transaction"
	return r.cutShort && r.outcomeCode == eventbuilder.Success && !r.isEdit() ||
		r.resource != nil && r.resource.Partial || r.sent != nil && (r.sent.Partial || isBundle && len(r.sent.Entries) > 0) ||
		r.before != nil && r.before.partial || r.reread != nil && r.reread.partial
}
