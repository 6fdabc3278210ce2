package e2e

import (
	"cmp"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/oidctest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

type reportAnswer struct {
	Zone       string
	Ambiguous  bool
	Checkpoint struct {
		Signed bool
		Note   string
	}
	Links         struct{ Event, Next string }
	Rows, Readers []struct{ Events []string }
}

func reportListing(t *testing.T, body string, want ...string) reportAnswer {
	t.Helper()
	answer := decodeJSON[reportAnswer](t, body)
	var ids []string
	for _, row := range answer.Rows {
		ids = append(ids, row.Events...)
	}
	if !slices.Equal(ids, want) {
		t.Fatalf("the report lists %v, want %v: %s", ids, want, body)
	}
	return answer
}

func TestReports(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		const north, access = "https://north.example/fhir", "/api/reports/access"
		issuer := oidctest.New(t)
		s := st.serve("--zone", "Europe/Vienna", "--oidc-issuer", issuer.URL, "--oidc-audience", oidctest.Audience, "--oidc-patient-base", north)
		writer := s.as(st.token("north", "writer", "--base", north))
		older, newer := writer.create(readOf("p1", "u1", "2026-03-01T23:30:00Z")), writer.create(readOf("p1", "u2", "2026-03-05T10:00:00Z"))
		elsewhere, otherPatient := s.create(readOf("p1", "u3", "2026-03-06T10:00:00Z")), writer.create(readOf("p2", "u1", "2026-03-07T10:00:00Z"))

		all := reportListing(t, s.get(access+"?patient=Patient/p1").is(200).body, elsewhere, newer, older)
		if !all.Ambiguous || all.Zone != "Europe/Vienna" || s.count("log-of-patient="+north+"/Patient/p1") != 1 {
			t.Errorf("the report on a relative reference, or its record: %+v", all)
		}
		s.get(all.Links.Event + older).is(200)
		st.run("verify", "--checkpoint", writeFile(t, st.dir, "checkpoint", all.Checkpoint.Note)).exits(0)
		reportListing(t, s.get(access+"?patient=p1&to=2026-03-01").is(200).body)
		reportListing(t, s.get(access+"?patient=p1&to=2026-03-01&zone=UTC").is(200).body, older)
		first := reportListing(t, s.get("/api/reports/user?user=u1&limit=1").is(200, `"cut"`).body, otherPatient)
		reportListing(t, s.get(first.Links.Next).is(200).body, older)
		s.get("/api/reports/sources?format=csv").is(200, "sources,north,north,Device/ehr,http,3,0,")
		for _, bad := range []string{"", "patient=Observation/1", "patient=|", "patient=p1&form=2026", "patient=p1&from=March", "patient=p1&from=2027&to=2026",
			"patient=p1&zone=Mars", "patient=p1&format=pdf", "patient=p1&limit=0", "patient=p1&cursor=x", "patient=p1&to=1&to=2", "patient=%zz"} {
			s.get(access+"?"+bad).is(400, "OperationOutcome")
		}

		patient := s.as(issuer.Sign(oidctest.Claims{Subject: "pat", Scope: "patient/AuditEvent.rs", Patient: "p1"}))
		for _, own := range []string{"", "p1", "Patient/p1", north + "/Patient/p1"} {
			answer := reportListing(t, patient.get(access+"?readers=true&patient="+own).is(200).body, newer, older)
			if answer.Links.Event != "" || len(answer.Readers) == 0 {
				t.Errorf("a patient's own report: %+v", answer)
			}
		}
		reportListing(t, patient.get("/api/reports/disclosures").is(200).body)
		patient.get(access + "?patient=p2").is(403)
		eventually(t, "the refusal's record", func() bool { return s.count("subtype=110132") == 1 })
		for _, other := range []string{"Patient/p2", "https://south.example/fhir/Patient/p1", "|p1", "p1^^^A", "p1,p2", " "} {
			patient.get(access + "?patient=p1&patient=" + url.QueryEscape(other)).is(403)
			patient.get("/api/reports/disclosures?patient=" + url.QueryEscape(other)).is(403)
		}
		patient.get("/api/reports/user?user=u1").is(403)
		patient.get("/api/reports/sources").is(403)
		writer.get(access + "?patient=p1").is(403)
		s.as("").get(access + "?patient=p1").is(401)

		own := []string{"report", "access", "--patient", north + "/Patient/p1"}
		if local := reportListing(t, st.run(own...).exits(0).stdout, newer, older); !local.Checkpoint.Signed || local.Zone != "UTC" {
			t.Errorf("the command's report: %+v", local)
		}
		reportListing(t, run(t, st.dir, append(own, "--server", s.url, "--token", s.token, "--limit", "1")...).exits(0, "the report is cut").stdout, newer)
		run(t, st.dir, "report", "sources", "--server", s.url, "--token", writer.token).exits(2, "403")
		st.run("report", "--patient", "p2", "--out", "p2.html").exits(0)
		wantContains(t, string(testenv.ReadFile(t, filepath.Join(st.dir, "p2.html"))), "<h1>Access report</h1>", otherPatient)
		if n := s.count("subtype=report-access&log-of-patient=Patient/p2"); n != 1 {
			t.Errorf("the command's report was recorded %d times", n)
		}
		if log := s.stderr.String(); strings.Contains(log, "Patient/") {
			t.Errorf("the process log names a patient: %s", log)
		}
	})
}

func TestReportWithoutAKey(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		st.env = nil
		st.run("report", "sources").exits(2, "no log")
		st.token("any", "writer")
		st.run("report", "sources").exits(0, `"size":1,`, `"signed":false`, "checkpoint is not signed")
		if _, err := os.Stat(filepath.Join(cmp.Or(st.data, filepath.Join(st.dir, "auditkeep-data")), "log.key")); err == nil {
			t.Error("the report made a signing key")
		}
	})
}
