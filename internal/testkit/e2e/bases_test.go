package e2e

import (
	"net/http"
	"strings"
	"testing"
)

func TestWhatClientsAskOfEveryBase(t *testing.T) {
	s := newStore(t).serve()
	s.create(readOf("p1", "u1", someTime))
	emergency := withMembers(readOf("p1", "u1", someTime), `"purposeOfEvent":[{"coding":[{"code":"ETREAT"}]}]`)
	id := s.post("/fhir/R4/AuditEvent", emergency).is(http.StatusCreated).id()
	for base, version := range map[string]string{"/FHIR": "4.0", "/fhir/STU3": "3.0", "/Fhir/R4": "4.0", "/fhir/R4B": "4.3", "/fhir/R5": "5.0"} {
		wantIDs(t, base, s.findAt(base+"/AuditEvent?purpose=ETREAT"), []string{id})
		s.get(base+"/AuditEvent?_query=recent").is(http.StatusBadRequest, "named queries")
		s.as("").get(base+"/metadata", "Accept", "application/fhir+json; fhirVersion="+version).
			is(http.StatusOK, `"fhirVersion":"`+version, `"conditionalCreate":true`, `"name":"purpose"`, `"name":"_offset"`)
		s.get(base+"/metadata", "Accept", "application/fhir+json;fhirVersion=6.0").is(http.StatusNotAcceptable, "R6 is not supported")
	}
	read := "/fhir/r4/AuditEvent/" + id
	const otherVersion = "application/fhir+json;fhirVersion=5.0"
	s.post("/fhir/AuditEvent", readOf("p1", "u1", someTime), "Accept", otherVersion, "Content-Type", otherVersion).is(http.StatusCreated)
	s.get(read, "Accept", `application/fhir+json; fhirversion="5.0"`).is(http.StatusNotAcceptable, "/fhir/r5")
	s.get(read+"?_format=application/fhir%2Bjson%3BfhirVersion=3.0").is(http.StatusNotAcceptable, "/fhir/stu3")
	s.get(read, "Accept", "application/fhir+json;fhirVersion=1.0").is(http.StatusNotAcceptable, "none of")
	s.get(read, "Accept", "application/fhir+json;fhirVersion=5.0, application/fhir+xml;fhirVersion=4.0.1;q=0.5").is(http.StatusOK, "<AuditEvent")
}

func TestR6IsSaidToBeUnsupported(t *testing.T) {
	const event = `{"resourceType":"AuditEvent","type":{"coding":[{"code":"rest"}]},"subtype":[{"coding":[{"code":"search"}]}],
		"recorded":"2026-04-01T08:00:00Z","patient":{"reference":"Patient/six"},
		"agent":[{"who":{"reference":"Practitioner/u1"},"requestor":true}],"source":{"observer":{"display":"portal"}}}`
	const hint = "looks like FHIR R6, which is not supported"
	st := newStore(t)
	file := writeFile(t, st.dir, "six.json", event)
	for _, r := range []result{st.run("import", file), run(t, st.dir, "validate", file), run(t, st.dir, "validate", "--fhir", "r5", file)} {
		wantContains(t, r.exits(1).stdout+r.stderr, hint)
	}
	wantContains(t, run(t, st.dir, "validate", "--fhir", "R6", file).stderr, "R6 is not supported")

	s := st.serve()
	s.as("").get("/fhir/R6/metadata").is(http.StatusNotFound, "R6 is not supported")
	s.post("/fhir/r6/AuditEvent", strings.Replace(event, "six", "kept", 1)).is(http.StatusNotFound, "R6 is not supported")
	s.get("/api/reports/access?patient=Patient/kept").is(http.StatusOK, "Practitioner/u1")
	for _, base := range []string{"stu3", "r4", "r5"} {
		s.post("/fhir/"+base+"/AuditEvent", event).is(http.StatusBadRequest, hint)
	}
	mistaken := strings.NewReplacer(`"type":{`, `"type":{"coding":[{`, `"rest"}`, `"rest"}]}`).Replace(readOf("p1", "u1", someTime))
	if body := s.post("/fhir/r4/AuditEvent", mistaken).is(http.StatusBadRequest).body; strings.Contains(body, "R6") {
		t.Errorf("a faulty R4 event is called R6: %s", body)
	}
}

func TestTheBallotIsTakenAtTheBaseOfSTU3(t *testing.T) {
	const event = `{"resourceType":"AuditEvent","type":{"code":"rest"},"period":{"start":"2026-04-01T07:59:00Z"},"recorded":"2026-04-01T08:00:00Z",
		"agent":[{"userId":{"value":"u1"},"requestor":true}],"source":{"identifier":{"value":"portal"}},"entity":[{"reference":{"reference":"Patient/b"}}]}`
	s := newStore(t).serve()
	for _, contentType := range []string{"application/fhir+json", "application/fhir+json;fhirVersion=3.2"} {
		id := s.post("/fhir/stu3/AuditEvent", event, "Content-Type", contentType).is(http.StatusCreated).id()
		s.get("/fhir/r4/AuditEvent/"+id).is(http.StatusOK, `"period":{"start":"2026-04-01T07:59:00Z"}`)
		if tagged := s.count("_tag=repaired"); tagged != 0 {
			t.Errorf("%d events were mended", tagged)
		}
	}
	s.post("/fhir/stu3", bundleOf("transaction", event)).is(http.StatusOK, "201 Created")
	s.post("/fhir/stu3/AuditEvent", withMembers(event, `"colour":"red"`)).is(http.StatusBadRequest, "colour")
	s.post("/fhir/r4/AuditEvent", event).is(http.StatusBadRequest, "post it to /fhir/stu3")
}
