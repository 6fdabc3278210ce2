package e2e

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

const balpPatientRead = "https://profiles.ihe.net/ITI/BALP/StructureDefinition/IHE.BasicAudit.PatientRead"

// withMembers puts more JSON members into an event.
func withMembers(event, members string) string {
	return strings.TrimSuffix(event, "}") + "," + members + "}"
}

// asSent returns an event as JSON values, without what the server sets.
func asSent(t testing.TB, event string) map[string]any {
	resource := decodeJSON[map[string]any](t, event)
	delete(resource, "id")
	if meta, ok := resource["meta"].(map[string]any); ok {
		delete(meta, "versionId")
		delete(meta, "lastUpdated")
		if len(meta) == 0 {
			delete(resource, "meta")
		}
	}
	return resource
}

func gzipped(text string) string {
	var out bytes.Buffer
	w := gzip.NewWriter(&out)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return out.String()
}

func TestAnEventComesBackAsItWasSent(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		sent := withMembers(readOf("p1", "u1", "2026-03-01T10:00:00.120+05:30"), `"id":"mine",`+
			`"_recorded":{"extension":[{"url":"http://example.org/skew","valueDecimal":1.50}]},`+
			`"contained":[{"resourceType":"Device","id":"d"}],"outcomeDesc":"<b>\"ü\"</b>\n\u2028",`+
			`"extension":[{"url":"http://example.org/device","valueReference":{"reference":"#d"}}]`)
		created := s.post("/fhir/AuditEvent", sent).is(http.StatusCreated)
		id := created.id()
		if want := s.url + "/fhir/AuditEvent/" + id + "/_history/1"; created.header.Get("Location") != want || id == "mine" {
			t.Errorf("Location %s, want %s", created.header.Get("Location"), want)
		}
		for _, a := range []answer{created, s.get("/fhir/r4/AuditEvent/" + id), s.get(created.header.Get("Location"))} {
			if diff := cmp.Diff(asSent(t, sent), asSent(t, a.body)); diff != "" {
				t.Error(diff)
			}
			wantContains(t, a.body, `"id":"`+id+`"`, `"versionId":"1"`, `"lastUpdated":"`)
			if a.header.Get("ETag") != `W/"1"` || a.header.Get("Last-Modified") != created.header.Get("Last-Modified") {
				t.Errorf("headers %v", a.header)
			}
		}
		s.get("/fhir/AuditEvent/"+id, "If-None-Match", `W/"1"`).is(http.StatusNotModified)
		for _, other := range []string{id + "/_history/2", id[:len(id)-1], "0" + id, "99999-000000000000", "x"} {
			s.get("/fhir/AuditEvent/"+other).is(http.StatusNotFound, "OperationOutcome")
		}

		zipped := s.post("/fhir/AuditEvent", gzipped(sent), "Content-Encoding", "gzip", "Prefer", "return=minimal").is(http.StatusCreated)
		read := s.get("/fhir/AuditEvent/"+zipped.id(), "Accept-Encoding", "gzip").is(http.StatusOK)
		unzipped, err := gzip.NewReader(strings.NewReader(read.body))
		if err != nil || zipped.body != "" {
			t.Fatalf("%v; the minimal answer was %q", err, zipped.body)
		}
		plain, _ := io.ReadAll(unzipped)
		if diff := cmp.Diff(asSent(t, sent), asSent(t, string(plain))); diff != "" {
			t.Error(diff)
		}
	})
}

func TestFaultsAreRefusedOrTagged(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		good := readOf("p1", "u1", someTime)
		faulty := strings.NewReplacer(`"recorded"`, `"recordd"`, `"action":"R"`, `"action":"X"`, `"requestor":true`, `"requestor":"true"`,
			`"Device/ehr"`, `"Observation/1"`, `"entity":[{`, `"entity":[{"name":"n","query":"YQ==",`).Replace(good)
		refusal := s.post("/fhir/AuditEvent", faulty).is(http.StatusBadRequest, "did you mean `recorded`?", "AuditEvent.action",
			"AuditEvent.agent[0].requestor", "AuditEvent.source.observer", "sev-1")
		if n := strings.Count(refusal.body, `["AuditEvent.agent[0].requestor"]`); n != 1 {
			t.Errorf("one fault is reported %d times: %s", n, refusal.body)
		}
		for body, cause := range map[string]string{
			readOf("p1", "u1", "2026-02-30T10:00:00Z"): "AuditEvent.recorded",
			good[:40]:                                   "line 1",
			`{"resourceType":"Patient"}`:                "found a Patient",
			bundleOf("batch", good):                     "post a Bundle to the base",
			`<AuditEvent xmlns="http://hl7.org/fhir"/>`: "looks like XML",
			"": "no body",
		} {
			s.post("/fhir/AuditEvent", body).is(http.StatusBadRequest, cause)
		}
		s.post("/fhir/AuditEvent", good, "Content-Type", "text/csv").is(http.StatusUnsupportedMediaType)
		s.post("/fhir/AuditEvent", good, "Accept", "text/csv").is(http.StatusNotAcceptable)
		if n := s.count("patient=p1"); n != 0 {
			t.Fatalf("%d refused events are stored", n)
		}

		missesProfile := withMembers(good, `"meta":{"profile":["`+balpPatientRead+`"]}`)
		for tag, event := range map[string]string{
			"nonconformant":    missesProfile,
			"unknown-profile":  withMembers(good, `"meta":{"profile":["http://example.org/profile"]}`),
			"unknown-modifier": withMembers(good, `"modifierExtension":[{"url":"http://example.org/not","valueBoolean":true}]`),
		} {
			id := s.post("/fhir/AuditEvent", event, "Prefer", "return=OperationOutcome").is(http.StatusCreated, `"severity":"warning"`).id()
			s.get("/fhir/AuditEvent/"+id).is(http.StatusOK, `"system":"urn:auditkeep:tag","code":"`+tag+`"`)
			if got := s.find("_tag=urn:auditkeep:tag|" + tag); !slices.Equal(got, []string{id}) {
				t.Errorf("%s finds %v, want %s", tag, got, id)
			}
		}
		forged := s.create(withMembers(good, `"meta":{"tag":[{"system":"urn:auditkeep:tag","code":"self-audit"},{"code":"mine"}]}`))
		if body := s.get("/fhir/AuditEvent/"+forged).is(http.StatusOK, `"mine"`).body; strings.Contains(body, "self-audit") || s.count("_tag=self-audit&_id="+forged) != 0 {
			t.Errorf("a sender set the repository's tag: %s", body)
		}

		before := s.count("patient=p1")
		s.post("/fhir/AuditEvent/$validate", faulty).is(http.StatusOK, `"severity":"error"`, "sev-1")
		s.post("/fhir/AuditEvent/$validate?profile=PatientRead", good).is(http.StatusOK, `"severity":"error"`, "client")
		s.post("/fhir/AuditEvent/$validate", `{"resourceType":"Parameters","parameter":[{"name":"resource","resource":`+good+
			`},{"name":"profile","valueUri":"`+balpPatientRead+`"}]}`).is(http.StatusOK, `"severity":"error"`, "client")
		if body := s.post("/fhir/AuditEvent/$validate", good).is(http.StatusOK).body; strings.Contains(body, `"error"`) {
			t.Errorf("a valid event gives %s", body)
		}
		st.serve("--enforce-profiles").post("/fhir/AuditEvent", missesProfile).is(http.StatusUnprocessableEntity, "client")
		if after := s.count("patient=p1"); after != before {
			t.Errorf("validating and refusing stored %d events", after-before)
		}
	})
}

func statusesOf(b bundle) (statuses []string) {
	for _, entry := range b.Entry {
		statuses = append(statuses, entry.Response.Status[:3])
	}
	return statuses
}

func TestBundles(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		good, bad := readOf("p1", "u1", someTime), readOf("p1", "u1", "yesterday")
		batch := s.post("/fhir", bundleOf("batch", good, bad, `{"resourceType":"Patient"}`, withMembers(good, `"action":"C"`),
			withMembers(good, "\"outcomeDesc\":\"\xff\""), good)).bundle()
		if got := statusesOf(batch); batch.Type != "batch-response" || !slices.Equal(got, []string{"201", "400", "400", "400", "400", "201"}) {
			t.Errorf("%s with %v", batch.Type, got)
		}
		wantContains(t, string(batch.Entry[1].Response.Outcome), "AuditEvent.recorded")
		s.get("/fhir/" + batch.Entry[5].Response.Location).is(http.StatusOK)

		s.post("/fhir/r4", bundleOf("transaction", good, bad, good)).is(http.StatusBadRequest, "Bundle.entry[1].resource.recorded")
		if n := s.count("patient=p1"); n != 2 {
			t.Errorf("%d events after a failed transaction, want 2", n)
		}
		transaction := s.post("/fhir/r4/", bundleOf("transaction", good, good), "Prefer", "return=representation").bundle()
		if transaction.Type != "transaction-response" || !strings.Contains(string(transaction.Entry[1].Resource), "Patient/p1") {
			t.Errorf("%+v", transaction)
		}
		s.post("/fhir", `{"entry":[{"resource":`+good+`}],"type":"collection","resourceType":"Bundle"}`).is(http.StatusOK, "201 Created")
		s.post("/fhir", bundleOf("searchset", good)).is(http.StatusBadRequest, "Bundle.type")
		s.post("/fhir", good).is(http.StatusBadRequest, "takes a Bundle")
		s.post("/fhir", `{"resourceType":"Bundle","type":"batch","entry":[{"request":{"method":"DELETE","url":"AuditEvent/1"}}]}`).
			is(http.StatusOK, "405 Method Not Allowed")
		if stored, attempts := s.count("patient=p1"), s.count("type=110113&action=D"); stored != 5 || attempts != 1 {
			t.Errorf("%d events and %d recorded attempts, want 5 and 1", stored, attempts)
		}
	})
}

func TestRetriesAreStoredOnceAcrossARestart(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		event := readOf("p1", "u1", someTime)
		keyed := strings.Replace(bundleOf("batch", event), `{"resource"`, `{"fullUrl":"urn:uuid:0c3151bd-1cbf-4d64-b04d-cd9187a4c6e0","resource"`, 1)
		send := func(c caller) string {
			single := c.post("/fhir/AuditEvent", event, "Idempotency-Key", "k1").is(http.StatusCreated).id()
			pair := c.post("/fhir", bundleOf("batch", event, event), "Idempotency-Key", "k2").bundle().Entry
			return fmt.Sprint(single, c.post("/fhir", keyed).bundle().Entry[0].Response.Location, pair[0].Response.Location, pair[1].Response.Location)
		}
		s := st.serve()
		first := send(s.caller)
		s.kill()
		s = st.serve()
		if again := send(s.caller); again != first || s.count("patient=p1") != 4 {
			t.Errorf("first %s\nagain %s, and %d events, want 4", first, again, s.count("patient=p1"))
		}
		send(s.as(st.token("other", "writer")))
		s.create(event)
		s.create(event)
		if n := s.count("patient=p1"); n != 10 {
			t.Errorf("%d events, want another sender's and unkeyed duplicates kept: 10", n)
		}
	})
}
