package e2e

import (
	"bytes"
	"compress/gzip"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

const dirStaffList = "login,name,role,department\r\njlee,Jo Lee,Nurse,Ward 7\r\n"

func dirGzipped(t *testing.T, text string) string {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	testenv.Must(w.Write([]byte(text)))
	testenv.Check(t, w.Close())
	return packed.String()
}

// directory runs a command of the directory through the server.
func (c caller) directory(args ...string) result {
	c.tb.Helper()
	return run(c.tb, c.tb.TempDir(), slices.Concat([]string{"directory"}, args, []string{"--server", c.url, "--token", c.token})...)
}

func TestAFeedCanFeedAndLearnsNothing(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve("--max-request-bytes", "64KiB")
		e := postDirEvents(s)
		feed := s.as(st.token("registry", "feed", "--base", dirEHR))
		st.run("token", "list").exits(0, "directory")

		first := feed.post("/api/directory", dirGzipped(t, dirPeople), "Content-Encoding", "gzip").is(http.StatusOK, `"patients":2`)
		if again := feed.post("/api/directory", dirPeople).is(http.StatusOK); again.body != first.body {
			t.Errorf("the answer tells new people from known ones:\n%s%s", first.body, again.body)
		}
		s.wantAccesses(dirAnn, e.byMRN, e.atEHR)
		s.post("/api/directory?base="+dirEHR, dirPeople).is(http.StatusOK, `"unchanged":4`, `"found":3`)
		feed.post("/api/directory", strings.Repeat(dirPeople, 3000)).is(http.StatusOK, `"patients":6000`)
		feed.post("/api/directory", dirStaffList, "Content-Type", "text/csv").is(http.StatusOK, `"staff":1`)
		feed.post("/api/directory", dirGzipped(t, strings.Repeat(dirStaffList, 3000))).is(http.StatusRequestEntityTooLarge, "--max-request-bytes")
		feed.post("/api/directory?base="+dirLab, dirPatient("L7", "Ann", "Quillfeather", "1980-02-03", "0042")).is(http.StatusOK)
		s.wantAccesses(dirAnn, e.atLab, e.byMRN, e.atEHR)

		for _, bad := range []string{"", `{"resourceType":"Patient","name":[{"family":"Quillfeather`, readOf("p", "u", someTime), "a,b\n1,2\n", dirGzipped(t, dirPeople)[:40]} {
			feed.post("/api/directory", bad).is(http.StatusBadRequest, "OperationOutcome")
		}
		feed.post("/api/directory", dirPeople+"{broken\n").is(http.StatusBadRequest, "line 5", "the rest is stored: 4 records")
		feed.post("/api/directory", `{"resourceType":"Bundle","type":"history","entry":[]}`).is(http.StatusOK, `"records":0`)
		for query, cause := range map[string]string{"base=ehr": "base URL", "bsae=x": "bsae", "zone=Mars": "time zone", "kind=cats": "staff"} {
			feed.post("/api/directory?"+query, dirPeople).is(http.StatusBadRequest, cause)
		}
		feed.post("/api/directory", dirPeople, "Content-Encoding", "br").is(http.StatusUnsupportedMediaType)
		feed.post("/api/directory", dirPeople, "Sec-Fetch-Site", "cross-site").is(http.StatusForbidden)
		for _, path := range []string{"/api/people?q=ann", "/api/directory", "/fhir/AuditEvent", "/log/checkpoint"} {
			feed.get(path).is(http.StatusForbidden, "only feeds the directory")
		}
		feed.post("/fhir/AuditEvent", readOf("p", "u", someTime)).is(http.StatusForbidden)
		feed.directory("forget", dirAnn).exits(2, "403")
		if log := s.stderr.String(); strings.Contains(log, "Quillfeather") {
			t.Errorf("the process log names a patient: %s", log)
		}
	})
}

func TestEveryReadingOfTheDirectoryIsRecordedWithItsPatients(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		e := postDirEvents(s)
		st.importPeople().exits(0)
		officer := s.as(st.token("officer", "auditor"))
		type person struct {
			ID, Name, BirthDate string
			IDs                 []string
			Patient, Staff      bool
		}
		queries := []string{"ann", "QUILL", "feather", "1980-02-03", "0042", dirAnn}
		for _, q := range queries {
			found := decodeJSON[struct{ People []person }](t, officer.get("/api/people?q="+url.QueryEscape(q)).is(http.StatusOK).body).People
			if len(found) != 1 {
				t.Fatalf("%q finds %+v", q, found)
			}
			p := found[0]
			if p.ID != dirAnn || p.Name != "Ánn Quillfeather" || p.BirthDate != "1980-02-03" || !p.Patient || p.Staff || !slices.Equal(p.IDs, []string{dirAnn, dirAnnMRN}) {
				t.Errorf("%q finds %+v", q, p)
			}
		}
		s.wantAccesses(dirAnnMRN, e.byMRN, e.atEHR)
		st.run("directory", "find", "ann").exits(0)
		officer.directory("status").exits(0, "2 patients")
		all := s.count("subtype=directory-read")
		anns := s.count("subtype=directory-read&log-of-patient=" + dirAnn)
		bobs := s.count("subtype=directory-read&log-of-patient=" + dirBob)
		if all != len(queries)+2 || anns != len(queries)+1 || bobs != 0 {
			t.Errorf("%d readings are recorded, %d of Ann and %d of Bob", all, anns, bobs)
		}
		for _, bad := range []string{"", "q=+", "q=a&limit=0", "q=a&name=b", "q=%zz"} {
			officer.get("/api/people?" + bad).is(http.StatusBadRequest)
		}
	})
}

func TestAnOfficerChangesTheDirectoryFromAfar(t *testing.T) {
	t.Parallel()
	st := newStore(t)
	s := st.serve()
	e := postDirEvents(s)
	officer := s.as(st.token("officer", "auditor"))
	people := writeFile(t, st.dir, "people.ndjson", dirPeople)
	officer.directory("import", people).exits(2, "403")
	s.directory("import", "--base", dirEHR, people, writeFile(t, st.dir, "staff.csv", dirStaffList)).exits(0, "2 patients, 2 staff members", "5 added", "3 of 4 match")
	s.directory("import", writeFile(t, st.dir, "empty.csv", "")).exits(1, "empty.csv: error")
	officer.directory("find", "jo", "lee").exits(0, "Nurse, Ward 7", "jlee")

	s.post("/api/directory?base="+dirLab, dirPatient("L7", "Ann", "Quillfeather", "1980-02-03", "9")).is(http.StatusOK)
	officer.get("/api/directory/suggestions").is(http.StatusOK, dirAnnAtLab, "same name and date of birth")
	officer.get("/api/people?q=quill&limit=1").is(http.StatusOK, `"more":true`)
	ids := `"ids":["` + dirAnn + `","` + dirAnnAtLab + `"]`
	officer.post("/api/directory/link", "{"+ids+"}").is(http.StatusBadRequest, "reason")
	officer.post("/api/directory/unlink", "{"+ids+`,"reason":"x"}`).is(http.StatusBadRequest, "exactly one")
	officer.post("/api/directory/link", "{"+ids+`,"reason":"sent by `+officer.token+`"}`).is(http.StatusOK, dirAnnMRN)
	s.wantAccesses(dirAnn, e.atLab, e.byMRN, e.atEHR)
	if changes := s.get("/fhir/AuditEvent?subtype=directory-changed").is(http.StatusOK, "sent by").body; strings.Contains(changes, officer.token) {
		t.Error("a token is in the log")
	}
	officer.directory("unlink", dirAnnAtLab).exits(0, "still stands with others", "urn:oid:2.999.1|9")
	officer.directory("link", "--patient", dirBob, "--user", "jlee").exits(0, "different names", "patient, Nurse")
	officer.directory("forget", dirAnn).exits(2, "403")
	s.directory("forget", dirAnn, "--output", "json").exits(0, `"removed":2`, `"scrubbed":true`)
	s.directory("forget", dirAnn).exits(2, "400", "nobody in the directory")
	if log := s.stderr.String(); strings.Contains(log, "Patient/") {
		t.Errorf("the process log names a patient: %s", log)
	}
}

func TestDirectoryImportTellsFilesByTheirContent(t *testing.T) {
	t.Parallel()
	st := newStore(t)
	st.run("directory", "status").exits(2, "no log")
	folder := filepath.Join(st.dir, "export")
	testenv.Check(t, os.Mkdir(folder, 0o700))
	events := writeFile(t, folder, "AuditEvent.ndjson", readOf("p", "u", someTime))
	writeFile(t, folder, "README", "A synthetic export.\n")
	writeFile(t, folder, "manifest.json", `{"transactionTime":"2026-03-01T00:00:00Z","output":[]}`)
	st.run("directory", "import", folder).exits(1, "no file held anything")
	st.run("directory", "import", events).exits(1, "it has only AuditEvent")

	writeFile(t, folder, "one", dirGzipped(t, "\uFEFF"+dirPeople))
	writeFile(t, folder, "two", dirGzipped(t, dirStaffList))
	st.run("directory", "import", "--base", dirEHR, folder).exits(0, "2 patients, 2 staff members", "README: skipped", `1 row of staff, with "login"`)
	piped := st.command("directory", "import", "--base", dirEHR, "--output", "json", "-")
	piped.Stdin = strings.NewReader(dirPatient("bob", "Dora", "Smith", "1990-01-01", "0077"))
	finish(t, piped).exits(0, `"updated":1`, "name or date of birth of someone else")

	writeFile(t, folder, "visits.csv", "a,b\n1,2\n")
	st.run("directory", "import", "--base", dirEHR, folder).exits(1, "visits.csv: error", "2 patients")
	st.run("directory", "import", "missing.csv").exits(2, "missing.csv")
}
