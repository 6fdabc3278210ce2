package e2e

import (
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/review/report"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// malformed gives a valid event a member that FHIR lacks.
func malformed(event string) string { return `{"tenant":"t1",` + event[1:] }

func bundleOfKind(kind string, resources ...string) string {
	return `{"resourceType":"Bundle","type":"` + kind + `","entry":[{"resource":` + strings.Join(resources, `},{"resource":`) + `}]}`
}

func (c caller) trailOf(patient string) (trail report.Access) {
	c.tb.Helper()
	testenv.Check(c.tb, json.Unmarshal([]byte(c.get("/api/reports/access?patient=Patient/"+patient).is(http.StatusOK).body), &trail))
	return trail
}

// wantOneAct checks that a patient's report has one row, and whether that is marked as from a malformed record.
func (c caller) wantOneAct(patient string, marked bool) report.Row {
	c.tb.Helper()
	trail := c.trailOf(patient)
	if len(trail.Rows) != 1 || trail.Total != 1 || trail.Rows[0].Malformed != marked || strings.Contains(trail.Rows[0].Sentence, "malformed") != marked {
		c.tb.Fatalf("%s has %d events, in the rows %+v", patient, trail.Total, trail.Rows)
	}
	return trail.Rows[0]
}

func (c caller) rejectedCount() (rejected int64) {
	c.tb.Helper()
	var health report.SourceHealth
	testenv.Check(c.tb, json.Unmarshal([]byte(c.get("/api/reports/sources").is(http.StatusOK).body), &health))
	for _, source := range health.Rows {
		rejected += source.Rejected
	}
	return rejected
}

func TestARefusedEventIsKeptOnceAndServedNowhere(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		const patient = `{"resourceType":"Patient","name":[{"family":"Quillfeather"}]}`
		of := func(patient string) string { return readOf(patient, "u", someTime) }
		token := st.token("ehr", "writer")
		s := st.serve("--max-event-bytes", "8KiB")
		ehr := s.as(token)
		ehr.post("/fhir/AuditEvent", malformed(of("alone"))).is(http.StatusBadRequest)
		s.kill()
		s = st.serve("--max-event-bytes", "8KiB")
		ehr = s.as(token)
		ehr.post("/fhir/AuditEvent", malformed(of("alone")), "Idempotency-Key", "another").is(http.StatusBadRequest)
		ehr.post("/fhir", bundleOfKind("batch", malformed(of("batch")), patient)).is(http.StatusOK, "400")
		ehr.post("/fhir", bundleOfKind("transaction", of("bystander"), malformed(of("culprit")))).is(http.StatusBadRequest)
		ehr.post("/fhir/AuditEvent", bundleOfKind("collection", patient, of("misdirected"))).is(http.StatusBadRequest)
		ehr.post("/fhir/AuditEvent", of("mislabelled"), "Content-Type", "text/plain").is(http.StatusUnsupportedMediaType)
		ehr.do(http.MethodPut, "/fhir/AuditEvent/own-1", of("put")).is(http.StatusMethodNotAllowed)
		ehr.post("/fhir/AuditEvent", strings.Replace(of("undated"), someTime, "yesterday", 1)).is(http.StatusBadRequest)
		ehr.post("/fhir/AuditEvent", "not FHIR").is(http.StatusBadRequest)

		ehr.post("/fhir/AuditEvent", patient).is(http.StatusBadRequest)
		ehr.post("/fhir/AuditEvent", malformed(of("large"))+strings.Repeat(" ", 9000)).is(http.StatusRequestEntityTooLarge)
		s.as("").post("/fhir/AuditEvent", malformed(of("stranger"))).is(http.StatusUnauthorized)
		testenv.Equal(t, "rejected entries", s.rejectedCount(), 9)

		for _, patient := range []string{"batch", "bystander", "culprit", "misdirected", "mislabelled", "put"} {
			s.wantOneAct(patient, true)
			testenv.Equal(t, "events of "+patient, s.count("patient=Patient/"+patient), 0)
		}
		testenv.Equal(t, "placed by", s.wantOneAct("undated", true).PlacedBy, "arrival")
		id := s.wantOneAct("alone", true).Events[0]
		s.get("/fhir/AuditEvent/"+id).is(http.StatusNotFound, "rejected")
		testenv.Equal(t, "original", s.get("/log/original/"+id).is(http.StatusOK).body, malformed(of("alone")))
		s.get("/log/proof/" + id).is(http.StatusOK)
		s.get("/api/reports/access?format=csv&patient=Patient/alone").is(http.StatusOK, "malformed record")
		s.get("/api/reports/sources?format=html").is(http.StatusOK, "`tenant`", "from 127.0.0.1")
		eventually(t, "an alert", func() bool { return strings.Contains(s.get("/api/alerts").body, "ehr has had 9 events rejected") })

		ehr.post("/fhir", bundleOfKind("transaction", of("bystander"), of("culprit"), of("undated"))).is(http.StatusOK)
		for _, patient := range []string{"bystander", "culprit", "undated"} {
			testenv.Equal(t, "entries corrected", len(s.wantOneAct(patient, false).Corrects), 1)
		}
		s.stop()
		if exported := st.run("export").exits(0).stdout; strings.Contains(exported, "tenant") || strings.Contains(exported, `"reference":"Patient/batch"`) {
			t.Errorf("an export has a rejected entry:\n%s", exported)
		}
		st.run("verify").exits(0)

		st.run("hold", "place", "--patient", "Patient/alone", "--reason", "a case").exits(0)
		st.run("hold", "place", "patient=Patient/batch", "--reason", "a case").exits(0)
		st.run("purge", "--before", time.Now().UTC().Format(time.RFC3339Nano), "--confirm").exits(0)
		st.run("verify").exits(0)
		testenv.Equal(t, "rejected entries on hold", st.serve().rejectedCount(), 2)
	})
}

func TestAFloodOfUnreadableTextIsBoundedAndLosesNoEvent(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		var junk []string
		for i := range 1200 {
			junk = append(junk, fmt.Sprintf(`{"n":%d}`, i))
		}
		s.post("/fhir", bundleOfKind("batch", junk...)).is(http.StatusOK, "400 Bad Request", "429 Too Many Requests")
		s.post("/fhir/AuditEvent", malformed(readOf("p", "u", someTime))).is(http.StatusBadRequest)
		s.wantOneAct("p", true)
		if kept := s.rejectedCount(); kept < 1001 || kept > 1010 {
			t.Errorf("%d entries were kept", kept)
		}
	})
}

func TestALenientSenderIsMendedAndMayPutButNeverReplace(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		ehr := s.as(st.token("ehr", "writer", "--lenient"))
		sent := malformed(readOf("p", "u", someTime))
		id := ehr.post("/fhir/AuditEvent", sent).is(http.StatusCreated, `"code":"repaired"`).id()
		s.post("/fhir/r5/AuditEvent/$validate", s.get("/fhir/r5/AuditEvent/"+id).is(http.StatusOK).body).is(http.StatusOK)
		testenv.Equal(t, "original", s.get("/log/original/"+id).body, sent)
		testenv.Equal(t, "repaired events", s.count("patient=Patient/p&_tag=repaired"), 1)
		s.wantOneAct("p", false)
		s.post("/fhir/AuditEvent", sent).is(http.StatusBadRequest)
		ehr.post("/fhir/AuditEvent", sent[:len(sent)-9]).is(http.StatusBadRequest)

		own := readOf("own", "u", someTime)
		ehr.do(http.MethodPut, "/fhir/AuditEvent/own-1", own).is(http.StatusCreated, `"id":"own-1"`)
		ehr.do(http.MethodPut, "/fhir/AuditEvent/own-1", own).is(http.StatusOK)
		ehr.do(http.MethodPut, "/fhir/AuditEvent/own-1", readOf("other", "u", someTime)).is(http.StatusMethodNotAllowed)
		ehr.do(http.MethodPut, "/fhir/AuditEvent/"+id, own).is(http.StatusMethodNotAllowed)
		s.get("/fhir/AuditEvent/own-1").is(http.StatusOK, "Patient/own")
		testenv.Equal(t, "events with the id", s.count("_id=own-1"), 1)
		testenv.Equal(t, "copies", s.count("patient=Patient/own"), 1)
		s.wantOneAct("other", true)

		put := `{"resourceType":"Bundle","type":"transaction","entry":[{"request":{"method":"PUT","url":"AuditEvent/own-2"},"resource":` + own + `}]}`
		ehr.post("/fhir", put).is(http.StatusOK, "201 Created", "AuditEvent/own-2")
		ehr.post("/fhir", put).is(http.StatusOK, "200 OK")
		testenv.Equal(t, "events with the id", s.count("_id=own-2"), 1)
	})
}

func TestAnImportKeepsOrMendsWhatItRefuses(t *testing.T) {
	cut := readOf("cut", "u", someTime)
	file := filepath.Join(t.TempDir(), "events.ndjson")
	testenv.Check(t, os.WriteFile(file, []byte(malformed(readOf("odd", "u", someTime))+"\n"+cut[:len(cut)-1]+"\n"+readOf("sound", "u", someTime)+"\n"), 0o600))
	onEachStore(t, func(t *testing.T, st *store) {
		for _, remote := range []bool{false, true} {
			st = st.another()
			s := st.serve()
			importing := func(flags ...string) result {
				if remote {
					return s.cliRun(s.token, append([]string{"import", file}, flags...)...)
				}
				return st.run(append([]string{"import", file}, flags...)...)
			}
			importing().exits(1, "2 refused")
			s.wantOneAct("odd", true)
			s.wantOneAct("cut", true)
			importing("--lenient").exits(1, "1 of them repaired", "1 refused")
			s.wantOneAct("odd", false)
			testenv.Equal(t, "rejected entries", s.rejectedCount(), 2)
			s.stop()
		}
	})
}
