package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// twoArchives gives each of two synthetic systems its own authority, so that their patients 7 are two people.
const twoArchives = `version: 1
sources:
  - name: North archive # the older one
    match: {observer: north}
    authority: 2.999.1
    base: https://north.example/fhir
  - name: South archive
    match: {observer: south}
    authority: 2.999.2
    lenient: true
  - name: Gone
    match: {sender: gone}
`

func archiveRead(observer, patient string) string {
	return fmt.Sprintf(`{"resourceType":"AuditEvent","type":{"system":"http://dicom.nema.org/resources/ontology/DCM","code":"110110"},`+
		`"action":"R","recorded":"2026-03-01T10:00:00Z","outcome":"0","agent":[{"who":{"identifier":{"value":"u-%s"}},"requestor":true}],`+
		`"source":{"observer":{"display":%[1]q}},"entity":[{"what":%s}]}`+"\n", observer, patient)
}

func patientNumber(value string) string {
	return `{"type":"Patient","identifier":{"value":"` + value + `"}}`
}

// importArchives imports an event on patient 7 from each archive, one on Patient/8, and then some on others.
func (st *store) importArchives(others int) (settings string) {
	st.t.Helper()
	events := archiveRead("north", patientNumber("7")) + archiveRead("south", patientNumber("7")) + archiveRead("north", `{"reference":"Patient/8"}`) +
		strings.Repeat(archiveRead("north", patientNumber("100")), others)
	st.run("import", writeFile(st.t, st.dir, "archives.ndjson", events)).exits(0)
	return writeFile(st.t, st.dir, "sources.yaml", twoArchives)
}

// wantArchives checks which archives' users stand in a patient's report, and returns the report.
func (st *store) wantArchives(patient string, archives ...string) string {
	st.t.Helper()
	report := st.run("report", "access", "--patient", patient, "--format", "json").exits(0).stdout
	wantContains(st.t, report, archives...)
	for _, user := range []string{"u-north", "u-south"} {
		if strings.Contains(report, user) && !strings.Contains(strings.Join(archives, " "), user) {
			st.t.Errorf("the report on %s has %s:\n%s", patient, user, report)
		}
	}
	return report
}

// applyUntilKilled has SIGPIPE end the command at its first output, when the settings are in force and the index is not yet derived again.
func (st *store) applyUntilKilled(settings string) {
	st.t.Helper()
	read, write, err := os.Pipe()
	testenv.Check(st.t, err)
	testenv.Check(st.t, read.Close())
	defer write.Close()
	cmd := st.command("sources", "apply", settings)
	cmd.Stdout = write
	if err := cmd.Run(); err == nil {
		st.t.Fatal("the command ran to its end")
	}
}

const (
	entriesInSegment = 4096
	staleWords       = "being derived again"
)

func TestSettingsApplyToOldEntriesAndTheIndexResumesAfterAKill(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		st.env = nil // no server has made the signing key that it names
		settings := st.importArchives(2 * entriesInSegment)
		st.wantArchives("7", "u-north", "u-south")
		st.run("verify").exits(0)
		st.run("sources", "test", settings, "--recent", "100").exits(0,
			"before  |100", "after   urn:oid:2.999.1|100", `line 11: source "Gone": it matches no recent entry`, "100 of 100 recent events")
		st.run("sources", "show").exits(0, "sources: []")

		st.applyUntilKilled(settings)
		st.run("search", "patient.identifier=|7").exits(0, staleWords, "u-south")
		st.run("report", "access", "--patient", "7", "--format", "json").exits(0, staleWords)
		st.run("verify").exits(0, "not derived again yet")

		st.run("sources", "apply", settings).exits(0, "in force already", "The index is up to date", `"Gone": it matches no recent entry`)
		if report := st.wantArchives("urn:oid:2.999.2|7", "u-south", "South archive"); strings.Contains(report, staleWords) {
			t.Errorf("the index is still stale:\n%s", report)
		}
		st.wantArchives("urn:oid:2.999.1|7", "u-north")
		wantContains(t, st.run("report", "access", "--patient", "7", "--format", "json").stdout, `"ambiguous":true`, "2.999.1|7", "2.999.2|7")
		if verified := st.run("verify").exits(0); strings.Contains(verified.stdout, "not checked") {
			t.Error(verified.stdout)
		}
		if shown := st.run("sources", "show").exits(0).stdout; shown != twoArchives {
			t.Errorf("shown as %q", shown)
		}
	})
}

func TestHoldsAndLinksOnAnUnqualifiedIDOutlastItsSourcesSettings(t *testing.T) {
	st := newStore(t)
	settings := st.importArchives(1)
	st.run("hold", "place", "--patient", "|7", "--reason", "a case").exits(0)
	st.run("directory", "link", "--patient", "Patient/8", "--patient", "|100").exits(0)
	st.run("hold", "place", "--patient", "Patient/8", "--reason", "another").exits(0)
	st.run("sources", "apply", settings).exits(0)

	for _, patient := range []string{"Patient/8", "https://north.example/fhir/Patient/8", "|100", "urn:oid:2.999.1|100"} {
		report := st.run("report", "access", "--patient", patient, "--format", "json").exits(0).stdout
		wantContains(t, report, `"ambiguous":false,"totalEvents":2`)
	}
	st.run("import", writeFile(t, st.dir, "free.ndjson", archiveRead("south", patientNumber("9")))).exits(0)
	st.run("import", writeFile(t, st.dir, "third.ndjson", archiveRead("west", patientNumber("7")))).exits(0)
	st.run("report", "access", "--patient", "urn:oid:2.999.1|7").exits(0, "leaves out 1 event under an id with no base")
	st.run("purge", "--before", retentionCutOff(), "--confirm").exits(0)
	s := st.serve()
	for query, want := range map[string]int{"patient.identifier=%7C7": 3, "patient=Patient/8": 1, "patient.identifier=100": 1, "patient.identifier=9": 0} {
		if got := s.count(query); got != want {
			t.Errorf("%s finds %d events, want %d", query, got, want)
		}
	}
	// Verifying compares the settings with their entry, which must have outlived the purge.
	st.run("verify").exits(0)
}

func TestSettingsGoWithBackupRestoreAndMigrate(t *testing.T) {
	st := newStore(t)
	st.run("sources", "apply", st.importArchives(0)).exits(0)
	backup := filepath.Join(st.dir, "backup")
	st.run("backup", backup).exits(0)
	restored := newStore(t)
	restored.run("restore", backup).exits(0)
	restored.wantArchives("urn:oid:2.999.2|7", "u-south")
	migrated := newPostgresStore(t)
	st.run("migrate", "--to-db", migrated.db).exits(0)
	migrated.env = nil // the signing key stays behind
	migrated.wantArchives("urn:oid:2.999.2|7", "u-south")
}

func TestRunningServersPickUpSettingsByThemselves(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		settings := st.importArchives(entriesInSegment)
		first := st.serve()
		second := first
		if st.db != "" {
			second = st.serve()
		}
		invalid := strings.Replace(archiveRead("south", patientNumber("9")), `"action"`, `"meta":{"project":"x"},"action"`, 1)
		second.post("/fhir/AuditEvent", invalid).is(http.StatusBadRequest)

		auditor := first.as(st.token("officer", "auditor"))
		auditor.post("/api/sources", twoArchives).is(http.StatusForbidden)
		auditor.post("/api/sources/test", twoArchives).is(http.StatusForbidden)
		first.post("/api/sources", twoArchives+"    bsae: x\n").is(http.StatusBadRequest, "line 13")
		first.post("/api/sources", twoArchives+"# "+st.admin).is(http.StatusBadRequest, "secret")
		remote := func(args ...string) result {
			return run(t, st.dir, append(args, "--server", first.url, "--token", st.admin)...)
		}
		remote("sources", "test", settings).exits(0, "after   urn:oid:2.999.2|7")
		if reads := first.count("log-of-patient.identifier=" + url.QueryEscape("urn:oid:2.999.2|7")); reads != 1 {
			t.Errorf("the test is recorded %d times", reads)
		}
		remote("sources", "apply", settings).exits(0, "3 sources are in force")
		remote("sources", "show").exits(0, "# the older one")

		eventually(t, "the index is derived again", func() bool {
			return strings.Contains(second.get("/metrics").body, "auditkeep_index_stale_entries 0\n")
		})
		second.post("/fhir/AuditEvent", invalid).is(http.StatusCreated)
		second.get("/api/reports/access?patient="+url.QueryEscape("urn:oid:2.999.2|7")).is(http.StatusOK, "u-south")
		second.get("/api/reports/sources").is(http.StatusOK, "North archive")

		st.run("sources", "apply", writeFile(t, st.dir, "none.json", `{"version": 1, "sources": []}`)).exits(0)
		second.get("/api/reports/access?patient=7").is(http.StatusOK, "u-south", "u-north")
		second.post("/fhir/AuditEvent", invalid).is(http.StatusBadRequest)
		st.run("verify").exits(0)
	})
}
