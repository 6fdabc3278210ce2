package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/oidctest"
)

// The synthetic hospital of these tests has two servers and a system of numbers.
const (
	dirEHR = "https://ehr.example/fhir"
	dirLab = "https://lab.example/fhir"

	dirAnn      = dirEHR + "/Patient/ann"
	dirAnnMRN   = "urn:oid:2.999.1|0042"
	dirAnnAtLab = dirLab + "/Patient/L7"
	dirBob      = dirEHR + "/Patient/bob"
)

func dirPatient(id, given, family, born, mrn string) string {
	return fmt.Sprintf(`{"resourceType":"Patient","id":%q,"name":[{"given":[%q],"family":%q}],"birthDate":%q,`+
		`"identifier":[{"system":"urn:oid:2.999.1","value":%q}]}`+"\n", id, given, family, born, mrn)
}

// dirPeople is two patients, a practitioner and a visit, as NDJSON.
var dirPeople = dirPatient("ann", "Ánn", "Quillfeather", "1980-02-03", "0042") + dirPatient("bob", "Bob", "Thistlewood", "1975-06-07", "0077") +
	`{"resourceType":"Practitioner","id":"u1","name":[{"given":["Cleo"],"family":"Marchbanks"}]}` + "\n" +
	`{"resourceType":"Encounter","id":"e1","status":"finished","subject":{"reference":"Patient/ann"},` +
	`"participant":[{"individual":{"reference":"Practitioner/u1"}}],"period":{"start":"2026-03-01T08:00:00Z","end":"2026-03-02T08:00:00Z"}}` + "\n"

// dirEvents are the ids of one event under each id of Ann's, and of one of Bob's. Later fields are later events.
type dirEvents struct{ atEHR, byMRN, atLab, bobs string }

func postDirEvents(s *server) dirEvents {
	ehr := s.as(s.store.token("ehr", "writer", "--base", dirEHR))
	lab := s.as(s.store.token("lab", "writer", "--base", dirLab))
	byMRN := strings.Replace(readOf("x", "u1", "2026-03-02T10:00:00Z"), `"reference":"Patient/x"`,
		`"type":"Patient","identifier":{"system":"urn:oid:2.999.1","value":"0042"}`, 1)
	return dirEvents{
		atEHR: ehr.create(readOf("ann", "u1", "2026-03-01T10:00:00Z")),
		byMRN: ehr.create(byMRN),
		atLab: lab.create(readOf("L7", "u2", "2026-03-03T10:00:00Z")),
		bobs:  ehr.create(readOf("bob", "u1", "2026-03-04T10:00:00Z")),
	}
}

func (st *store) importPeople() result {
	st.t.Helper()
	return st.run("directory", "import", "--base", dirEHR, writeFile(st.t, st.dir, "people.ndjson", dirPeople))
}

func (s *server) wantAccesses(patient string, events ...string) {
	s.t.Helper()
	reportListing(s.t, s.get("/api/reports/access?patient="+url.QueryEscape(patient)).is(http.StatusOK).body, events...)
}

type dirHold struct {
	IDs           []string
	MatchesNobody bool
}

func (st *store) holds() []dirHold {
	st.t.Helper()
	return decodeJSON[[]dirHold](st.t, st.run("hold", "list", "--output", "json").exits(0).stdout)
}

func TestReportsAndHoldsFollowImportsLinksAndUnlinks(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		e := postDirEvents(s)
		s.wantAccesses(dirAnn, e.atEHR)
		st.run("hold", "place", "--patient", dirAnn, "--reason", "a case").exits(0, "covers so far: 2")

		st.importPeople().exits(0, "Read 2 patients, 1 staff member, 1 contact.", "4 added, 0 updated, 0 unchanged", "3 of 3 match")
		st.importPeople().exits(0, "0 added, 0 updated, 4 unchanged")
		st.run("directory", "status").exits(0, "holds 2 patients, 1 staff member, 1 contact.")
		s.wantAccesses("ann quillfeather", e.byMRN, e.atEHR)

		st.run("directory", "link", dirAnn, dirAnnAtLab, "--reason", "asked the lab").exits(0, "Ánn Quillfeather", dirAnnMRN, dirAnnAtLab)
		s.wantAccesses(dirAnnAtLab, e.atLab, e.byMRN, e.atEHR)
		st.run("directory", "unlink", dirAnnAtLab).exits(0, "stands alone")
		st.run("directory", "unlink", dirAnnAtLab).exits(2, "not linked")
		st.run("directory", "unlink", "--patient", dirAnnMRN).exits(0, "stands alone")
		st.importPeople().exits(0, "0 added, 0 updated, 4 unchanged")
		s.wantAccesses(dirAnn, e.atEHR)

		if ids := st.holds()[0].IDs; !slices.Equal(ids, []string{dirAnn, dirAnnMRN, dirAnnAtLab}) {
			t.Errorf("the hold covers %q", ids)
		}
		st.run("purge", "--before", retentionCutOff(), "--confirm").exits(0)
		for _, id := range []string{e.atEHR, e.byMRN, e.atLab} {
			s.get("/fhir/AuditEvent/" + id).is(http.StatusOK)
		}
		s.get("/fhir/AuditEvent/" + e.bobs).is(http.StatusGone)
		s.get("/fhir/AuditEvent?subtype=directory-changed").is(http.StatusOK, "asked the lab")
		st.run("verify").exits(0)
	})
}

func TestAHoldSaysWhomItMatches(t *testing.T) {
	t.Parallel()
	st := newStore(t)
	st.importPeople().exits(0, "no event names any of these people")
	twin := writeFile(t, st.dir, "twin.json", dirPatient("bob2", "Bob", "Thistlewood", "2001-01-01", "0078"))
	st.run("directory", "import", "--base", dirEHR, twin).exits(0)
	place := func(patient string) result {
		return st.run("hold", "place", "--reason", "a case", "--patient", patient)
	}

	place("2.999.1|42").exits(0, "is Ánn Quillfeather, born 1980-02-03", "Ids that it covers: "+dirAnn+", "+dirAnnMRN)
	place("Bob Thistlewood").exits(0, "matches several people", "1975-06-07", "2001-01-01")
	place("Patient/nobody").exits(0, "matches nobody")
	st.run("hold", "list").exits(0, dirAnnMRN, "(matches nobody)")
	if holds := st.holds(); holds[0].MatchesNobody || len(holds[1].IDs) != 4 || !holds[2].MatchesNobody {
		t.Errorf("the holds are %+v", holds)
	}
}

func TestTheDirectoryGoesWithCopiesAndForgettingLeavesNoTrace(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		e := postDirEvents(s)
		st.importPeople().exits(0)
		st.run("directory", "link", dirAnn, dirAnnAtLab).exits(0)
		s.get("/api/people?q=Quillfeather").is(http.StatusOK, dirAnn)
		st.run("directory", "find", "Quillfeather").exits(0, dirAnn)
		st.run("hold", "place", "--patient", dirAnn, "--reason", "a case").exits(0, "Quillfeather")

		before := filepath.Join(st.dir, "before")
		st.run("backup", before).exits(0)
		if logtest.Traces(t, before, []byte("Quillfeather")) == 0 {
			t.Fatal("the name is not in the backup as text, so its absence would show nothing")
		}
		restored := st.another()
		restored.run("restore", before).exits(0)
		moved := newStore(t)
		restored.run("migrate", "--to-data", moved.data).exits(0)
		moved.run("directory", "find", "quill").exits(0, "Ánn Quillfeather", dirAnnMRN, dirAnnAtLab)
		moved.run("directory", "status").exits(0, "2 patients, 1 staff member, 1 contact, 1 link.")

		st.run("directory", "forget", dirAnnMRN).exits(0, "3 records", "events stay", "holds on them stay")
		st.run("directory", "forget", dirAnn).exits(2, "nobody in the directory")
		s.get("/api/people?q=Quillfeather").is(http.StatusOK, `"people":[]`)
		s.get("/api/people?q=Thistlewood").is(http.StatusOK, dirBob)
		s.wantAccesses(dirAnn, e.atEHR)
		st.run("hold", "list").exits(0, dirAnnAtLab)
		after := filepath.Join(st.dir, "after")
		st.run("backup", after).exits(0)
		for _, name := range []string{"Quillfeather", "quillfeather"} {
			st.wantNoTrace(name)
			if found := logtest.Traces(t, after, []byte(name)); found > 0 {
				t.Errorf("%q is in a later backup %d times", name, found)
			}
		}
	})
}

func TestAPatientsOwnSignInCoversTheirLinkedIDsAndNobodyElses(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		issuer := oidctest.New(t)
		s := st.serve("--oidc-issuer", issuer.URL, "--oidc-audience", oidctest.Audience, "--oidc-patient-base", dirEHR)
		e := postDirEvents(s)
		st.importPeople().exits(0)
		st.run("directory", "link", dirAnn, dirAnnAtLab).exits(0)
		ann := s.as(issuer.Sign(oidctest.Claims{Subject: "portal-1", Scope: "patient/AuditEvent.rs", Patient: "ann"}))
		wantOwnReport := func(incomplete bool) {
			t.Helper()
			own := ann.get("/api/reports/access").is(http.StatusOK)
			reportListing(t, own.body, e.atLab, e.byMRN, e.atEHR)
			if notices := own.header.Get("Report-Notices"); strings.Contains(notices, "incomplete") != incomplete {
				t.Errorf("the notices are %s", notices)
			}
		}
		wantOwnReport(false)
		s.create(readOf("ann", "u3", "2026-03-05T10:00:00Z"))
		wantOwnReport(true)
		for _, path := range []string{"/api/reports/access?patient=" + dirBob, "/api/people?q=ann", "/api/directory"} {
			ann.get(path).is(http.StatusForbidden)
		}
	})
}
