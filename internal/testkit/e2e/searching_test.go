package e2e

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
)

func TestSearchOverHTTP(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		var ids []string // by ascending time, with ties
		for i := range 9 {
			ids = append(ids, s.create(readOf("p1", fmt.Sprint("u", i%2), fmt.Sprintf("2026-03-0%dT10:00:00Z", 1+i/3))))
		}
		newest := slices.Clone(ids)
		slices.Reverse(newest)
		for target, want := range map[string][]string{
			"/fhir/AuditEvent?patient=p1&_count=2":                          newest,
			"/fhir/AuditEvent?patient=p1&_count=4&_sort=date":               ids,
			"/fhir/AuditEvent?patient=p1&_sort=-_lastUpdated":               newest,
			"/fhir/AuditEvent?patient=p1&date=ge2026-03-03T11:00:00+01:00":  newest[:3],
			"/fhir/Patient/p1/AuditEvent?_count=5&date=le2026-03-02":        newest[3:],
			"/fhir/Practitioner/u1/AuditEvent?date=2026-03-01":              ids[1:2],
			"/fhir/r5/Device/u1/AuditEvent":                                 nil,
			"/fhir/AuditEvent?_id=" + ids[0] + "," + ids[1] + "x," + ids[2]: {ids[2], ids[0]},
			"/fhir/AuditEvent?patient=p":                                    nil,
		} {
			if got := s.findAt(target); !slices.Equal(got, want) {
				t.Errorf("%s finds %v, want %v", target, got, want)
			}
		}

		page := s.post("/fhir/AuditEvent/_search?_count=4", "patient=Patient%2Fp1", "Content-Type", "application/x-www-form-urlencoded").bundle()
		s.create(readOf("p1", "u1", "2026-03-02T09:00:00Z"))
		s.create(readOf("p1", "u1", "2026-03-09T09:00:00Z"))
		if got := append(page.matches(), s.findAt(page.link("next"))...); *page.Total != 9 || !slices.Equal(got, newest) {
			t.Errorf("paging while events arrive gives %v of %d, want %v", got, *page.Total, newest)
		}

		lenient := s.get("/fhir/AuditEvent?patient=p1&colour=red&_total=none").is(http.StatusOK, `\"colour\" is not known`).bundle()
		if strings.Contains(lenient.link("self"), "colour") || lenient.Total != nil || len(lenient.matches()) != 11 {
			t.Errorf("self link %s, total %v, %d matches", lenient.link("self"), lenient.Total, len(lenient.matches()))
		}
		s.get("/fhir/AuditEvent?colour=red", "Prefer", "handling=strict").is(http.StatusBadRequest, "colour")
		for _, query := range []string{"date=2026-13", "_count=many", "_cursor=x", "_sort=agent", "a=%zz"} {
			s.get("/fhir/AuditEvent?"+query).is(http.StatusBadRequest, "OperationOutcome")
		}
		for query, gone := range map[string]string{"_elements=action": `"entity"`, "_summary=text": `"action"`} {
			if body := s.get("/fhir/AuditEvent?patient=p1&"+query).is(http.StatusOK, "SUBSETTED", `"recorded"`).body; strings.Contains(body, gone) {
				t.Errorf("%s keeps %s", query, gone)
			}
		}
	})
}

func TestReadingTheLogIsRecorded(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		id := s.create(readOf("secret-patient", "u1", someTime))
		officer := s.as(st.token("officer", "auditor"))
		officer.get("/fhir/AuditEvent/" + id).is(http.StatusOK)
		officer.find("agent=Practitioner/u1")
		officer.find("patient=Patient/nobody")
		officer.get("/fhir/AuditEvent/1-000000000000").is(http.StatusNotFound)

		const byOfficer = "type=110101&subtype=urn:ihe:event-type-code|ITI-81&_tag=self-audit&agent.identifier=officer"
		for query, want := range map[string]int{
			"": 4, "&outcome=4": 1, "&log-of-patient=Patient/secret-patient": 2, "&log-of-patient=Patient/nobody": 1, "&patient:missing=false": 0,
		} {
			if got := s.count(byOfficer + query); got != want {
				t.Errorf("%q: %d records, want %d", query, got, want)
			}
		}
		s.get("/fhir/AuditEvent?log-of-patient=nobody&"+byOfficer).
			is(http.StatusOK, base64.StdEncoding.EncodeToString([]byte("GET /fhir/r4/AuditEvent?patient=Patient/nobody")), `"127.0.0.1"`)
		if got := s.find("patient=secret-patient"); !slices.Equal(got, []string{id}) {
			t.Errorf("the patient's results are %v, want only %s", got, id)
		}
		s.get("/fhir/AuditEvent?patient=secret-patient&date=bad").is(http.StatusBadRequest)
		s.stop()
		if output := s.stdout.String() + s.stderr.String(); strings.Contains(output, "secret-patient") || strings.Contains(output, officer.token) {
			t.Errorf("the process log holds a patient or a token:\n%s", output)
		}
	})
}

func TestASendersBaseTellsPatientsApart(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		north := s.as(st.token("north", "writer", "--base", "https://north.example.org/fhir")).create(readOf("1", "u", someTime))
		south := s.as(st.token("south", "writer", "--base", "https://south.example.org/fhir")).create(readOf("1", "u", someTime))
		for query, want := range map[string][]string{
			"patient=https://north.example.org/fhir/Patient/1": {north},
			"patient=Patient/1": {south, north},
			"sender=south":      {south},
		} {
			if got := s.find(query); !slices.Equal(got, want) {
				t.Errorf("%s finds %v, want %v", query, got, want)
			}
		}
	})
}
