package mockfhir

import (
	"fmt"
	"net/http"
	"strings"
)

// Case is a request to Server and the events that it should leave.
type Case struct {
	Name, Method, Path, Body string
	// Header is one further header, as "Name: value".
	Header string
	// Success and Failure are the Lines of the events if the server answers, and if it refuses every request.
	Success, Failure string
	// BALP is the RESTful profile that the first event of a success claims.
	BALP string
}

// Entry returns an entry of a batch or transaction. The resource may be empty.
func Entry(fullURL, method, url, resource string) string {
	entry := fmt.Sprintf(`{"request":{"method":%q,"url":%q}`, method, url)
	if resource != "" {
		entry += fmt.Sprintf(`,"fullUrl":%q,"resource":%s`, fullURL, resource)
	}
	return entry + "}"
}

// Bundle returns a batch or transaction.
func Bundle(kind string, entries ...string) string {
	return fmt.Sprintf(`{"resourceType":"Bundle","type":%q,"entry":[%s]}`, kind, strings.Join(entries, ","))
}

// Cases covers every interaction.
func Cases() []Case {
	const (
		get, post, put = http.MethodGet, http.MethodPost, http.MethodPut
		patch, remove  = http.MethodPatch, http.MethodDelete
		newPatient     = "urn:uuid:0d4b2c9e-6f0a-4c1e-9a57-3f2b8d1c7e60"
		other          = "urn:uuid:7a1f5d33-2b6c-4e8d-8c90-5e4a1b2c3d4f"
		jsonPatch      = `[{"op":"replace","path":"/code/text","value":"` + Clinical + `"}]`
		form           = "Content-Type: application/x-www-form-urlencoded"
		both           = "search-type ok Patient/p1; search-type ok Patient/p2"
	)
	o1 := Observation("o1", "Patient/p1")
	patient := `{"resourceType":"Patient","id":"ignored"}`
	return []Case{
		{"read", get, "/Observation/o1", "", "", "read ok Observation/o1 Patient/p1", "read failed Observation/o1 patient-unknown", "PatientRead"},
		{"read a patient", get, "/Patient/p1", "", "", "read ok Patient/p1 Patient/p1", "read failed Patient/p1 Patient/p1", "PatientRead"},
		{"read of nobody's data", get, "/Organization/g1", "", "", "read ok Organization/g1", "read failed Organization/g1", "Read"},
		{"read of some elements", get, "/Observation/o1?_elements=status", "", "", "read ok Observation/o1 Patient/p1", "read failed Observation/o1 patient-unknown", "PatientRead"},
		{"head", http.MethodHead, "/Observation/o2", "", "", "read ok Observation/o2 Patient/p2", "read failed Observation/o2 patient-unknown", "PatientRead"},
		{"vread", get, "/Observation/o1/_history/1", "", "", "vread ok Observation/o1/_history/1 Patient/p1", "vread failed Observation/o1/_history/1 patient-unknown", "PatientRead"},
		{"history", get, "/Observation/o1/_history", "", "", "history-instance ok Observation/o1 Patient/p1", "history-instance failed Observation/o1", ""},
		{"history of a type", get, "/Observation/_history", "", "", "history-type ok Patient/p1", "history-type failed", ""},
		{"search", get, "/Observation?status=final", "", "", both, "search-type failed", "PatientQuery"},
		{"search by POST", post, "/Observation/_search", "subject=Patient%2Fp1", form, both, "search-type failed Patient/p1", "PatientQuery"},
		{"search without results", get, "/Observation?status=cancelled", "", "", "search-type ok", "search-type failed", "Query"},
		{"search by identifier", get, "/Observation?status=cancelled&patient.identifier=urn:example:mrn%7C2", "", "", "search-type ok urn:example:mrn|2", "search-type failed urn:example:mrn|2", "PatientQuery"},
		{"compartment", get, "/Patient/p1/Observation", "", "", "search-type ok Patient/p1", "search-type failed Patient/p1", "PatientQuery"},
		{"later page", get, "?_getpages=a", "", "", "search-system ok Patient/p2", "search-system failed", "PatientQuery"},
		{"everything", get, "/Patient/p1/$everything", "", "", "operation ok Patient/p1 Patient/p1", "operation failed Patient/p1 Patient/p1", ""},
		{"capabilities", get, "/metadata", "", "", "capabilities ok", "capabilities failed", ""},
		{"create", post, "/Observation", o1, "", "create ok Observation/new Patient/p1", "create failed ? Patient/p1", "PatientCreate"},
		{"create a patient", post, "/Patient", patient, "", "create ok Patient/new Patient/new", "create failed ? patient-unknown", "PatientCreate"},
		{"conditional create", post, "/Observation", o1, "If-None-Exist: identifier=x", "create ok Observation/new Patient/p1", "create failed ? Patient/p1", "PatientCreate"},
		{"update", put, "/Observation/o1", o1, "", "update ok Observation/o1 Patient/p1", "update failed Observation/o1 Patient/p1", "PatientUpdate"},
		{"conditional update", put, "/Observation?identifier=x", o1, "", "update ok Observation/o1 Patient/p1", "update failed ? Patient/p1", "PatientUpdate"},
		{"patch", patch, "/Observation/o2", jsonPatch, "", "patch ok Observation/o2 Patient/p2", "patch failed Observation/o2 patient-unknown", "PatientUpdate"},
		{"conditional patch", patch, "/Observation?_id=o2", jsonPatch, "", "patch ok Observation/o2 Patient/p2", "patch failed ? patient-unknown", "PatientUpdate"},
		{"delete", remove, "/Observation/o1", "", "", "delete ok Observation/o1 Patient/p1", "delete failed Observation/o1 patient-unknown", "PatientDelete"},
		{"delete of nobody's data", remove, "/Organization/g1", "", "", "delete ok Organization/g1", "delete failed Organization/g1", "Delete"},
		{"conditional delete", remove, "/Observation?status=final", "", "", "delete ok Observation/o1 Patient/p1; delete ok Observation/o2 Patient/p2", "delete failed ? patient-unknown", "PatientDelete"},
		{
			"batch", post, "", Bundle("batch", Entry("", get, "Observation/o1", ""), Entry("", get, "Observation/none", ""), Entry("", remove, "Observation/o2", "")), "",
			"delete ok Observation/o2 Patient/p2; read failed Observation/none patient-unknown; read ok Observation/o1 Patient/p1",
			"delete failed Observation/o2 patient-unknown; read failed Observation/none patient-unknown; read failed Observation/o1 patient-unknown", "PatientRead",
		},
		{
			"transaction", post, "", Bundle("transaction", Entry(other, post, "Observation", Observation("x", newPatient)), Entry(newPatient, post, "Patient", patient)), "",
			"create ok Observation/new Patient/new; create ok Patient/new Patient/new", "create failed ? patient-unknown; create failed ? patient-unknown", "PatientCreate",
		},
	}
}
