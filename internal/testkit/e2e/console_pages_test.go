package e2e

import (
	"net/http"
	"net/url"
	"strings"
	"testing"
)

func TestConsoleFindsAndExplains(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve("--no-auth", "--zone", "Asia/Tokyo", "--page-size", "2")
		v := newConsoleVisitor(t, s.url)
		named := strings.Replace(readOf("p1", "ward-a", "2026-01-05T16:30:00Z"), `"Patient/p1"`, `"Patient/p1","identifier":{"system":"urn:example:mrn","value":"M-1"}`, 1)
		first := s.create(named)
		s.create(strings.Replace(readOf("p1", "ward-b", "2026-01-07T01:00:00Z"), `"reference":"Patient/p1"`, `"type":"Patient","identifier":{"system":"urn:example:mrn","value":"M-1"}`, 1))
		s.create(strings.Replace(readOf("p2", "ward-a", "2026-01-20T01:00:00Z"), `"outcome":"0"`, `"outcome":"4"`, 1))
		for _, system := range []string{"north", "south"} {
			s.create(strings.Replace(readOf("p3", "ward-c", "2026-01-21T01:00:00Z"), "Patient/p3", "https://"+system+".example/Patient/p3", 1))
		}
		for query, want := range map[string]string{
			"": "5 events", "outcome=failure": "1 event", "user=ward-a": "2 events", "patient=M-1": "2 events", "patient=p1&action=read": "1 event",
			"from=2026-01-06&to=2026-01-06": "1 event", "source=Device/ehr&purpose=none": "5 events", "fhir=" + url.QueryEscape("agent=ward-b,ward-c"): "3 events",
			"own=true&fhir=subtype%3D110120": "1 event",
		} {
			if got := consoleMatch(v.get("/events?"+query), `id="total">([^<]+)`); got != want {
				t.Errorf("%s finds %s, want %s", query, got, want)
			}
		}
		list := v.get("/events").is(http.StatusOK, "Tue 6 Jan 2026: 1 event<", "Tue 20 Jan 2026: 1 event, 1 failed", "Wed 21 Jan 2026: 2 events")
		v.get(consoleMatch(list, `<a href="([^"]+)" tabindex="-1"><title>Tue 6 Jan`)).is(http.StatusOK, "1 event", "01:30:00", first)
		for range 2 {
			list = v.get(consoleMatch(list, `rel="next" href="([^"]+)"`))
		}
		list.is(http.StatusOK, first, "First page")
		v.get("/?period=all").is(http.StatusOK, `id="events">5<`, `id="failures">1<`, "Device/ehr")
		v.get("/events?fhir=colour%3Dred&user=kept").is(http.StatusBadRequest, "it is unknown", `value="kept"`)
		v.get("/events?cursor=cut").is(http.StatusBadRequest, "Start the search again")

		consoleLeadsTo(v.get("/patients?q=p1"), "/patients/timeline?patient=Patient%2Fp1")
		timeline := v.get("/patients/timeline?patient=Patient/p1").is(http.StatusOK, `id="total">1 event<`)
		timeline = v.get(consoleMatch(timeline, `href="([^"]+)">Include`)).is(http.StatusOK, `id="total">2 events<`)
		report := v.get(consoleMatch(timeline, `id="access-report" href="([^"]+)"`)).is(http.StatusOK, "ward-a", "ward-b", "Asia/Tokyo", "Signed")
		v.get(consoleMatch(report, `id="csv" href="([^"]+)"`)).is(http.StatusOK, "ward-a", "ward-b", s.url+"/events/", first)
		v.get("/patients?q=p3").is(http.StatusOK, "2 matches", "north.example", "south.example")
		v.get("/patients/timeline?patient=Patient/p3").is(http.StatusOK, "may be different people")
		v.get("/patients?q=nobody").is(http.StatusOK, "Nobody is known by this name or id", "No directory is loaded")
		v.get("/directory").is(http.StatusOK, "The directory is empty", "auditkeep directory import")
		consoleLeadsTo(v.get("/users?q=ward-b"), "/users/timeline?user=Practitioner%2Fward-b")

		v.get("/events/"+first).is(http.StatusOK, "Verified", "6 Jan 2026, 01:30:00 JST")
		if original := v.get("/events/" + first + "/original").body; original != named {
			t.Errorf("the original is %s", original)
		}
		proofFile := writeFile(t, st.dir, "proof.json", v.get("/events/"+first+"/proof").is(http.StatusOK).body)
		run(t, st.dir, "verify", proofFile, "--public-key", strings.TrimSpace(s.get("/log/key").body)).exits(0)
		v.get("/events/1-000000000000").is(http.StatusNotFound, "There is no such event")
		consoleChecksValidator(v, s, named)
	})
}

func consoleChecksValidator(v consoleVisitor, s *server, valid string) {
	token := consoleMatch(v.get("/validate"), `name="csrf" value="(\w+)"`)
	paste := func(text, profile string) answer {
		return v.send("/validate", url.Values{"event": {strings.ReplaceAll(text, "\n", "\r\n")}, "profile": {profile}, "csrf": {token}})
	}
	example := func(kind string) string {
		return consoleMatch(v.get("/validate?example="+kind), `(?s)wrap="off">\n(.*)</textarea>`)
	}
	before := s.count("_tag:not=self-audit")
	meets := consoleMatch(paste(example("fhir"), "").is(http.StatusOK, "A valid FHIR R4 event<"), `<dt>Meets</dt><dd>([^<]+)`)
	wantContains(v.tb, meets, "IHE.BasicAudit.PatientRead")
	paste(example("faulty"), "").is(http.StatusOK, "Not a valid FHIR R4 event", "AuditEvent.action", "Line 24")
	paste(example("dicom"), "").is(http.StatusOK, "A valid DICOM audit message")
	paste(valid, "IHE.BasicAudit.PatientQuery").is(http.StatusOK, "misses a profile")
	paste(bundleOf("batch", valid, strings.Replace(valid, `"R"`, `"X"`, 1)), "").is(http.StatusOK, "A valid FHIR", "Not a valid FHIR")
	for _, format := range []string{"xml", "ttl"} {
		paste(s.get("/fhir/r5/AuditEvent/"+s.find("patient=p1")[0]+"?_format="+format).body, "").is(http.StatusOK, "A valid FHIR R5 event")
	}
	paste("a shopping list", "").is(http.StatusOK, "could not be read")
	paste(valid, "no-such-profile").is(http.StatusBadRequest, "no-such-profile")
	if after := s.count("_tag:not=self-audit"); after != before {
		v.tb.Errorf("validating stored %d events", after-before)
	}
}
