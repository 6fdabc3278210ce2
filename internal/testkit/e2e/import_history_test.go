package e2e

import (
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
)

func readsOf(patient string, from, to int) string {
	var lines strings.Builder
	for i := from; i < to; i++ {
		lines.WriteString(readOf(patient, fmt.Sprint("u", i), fmt.Sprintf("2015-03-%02dT10:00:00Z", 1+i%3)) + "\n")
	}
	return lines.String()
}

func TestWhatAnEarlierImportStoredIsSkipped(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve("--max-entries", "300")
		writer := st.token("sender", "writer")
		for patient, importing := range map[string]func(...string) result{
			"local":  st.run,
			"remote": func(args ...string) result { return s.cliRun(writer, args...) },
		} {
			// The equal lines lie in different batches.
			twin := readsOf(patient, 0, 1)
			first := twin + readsOf(patient, 1, 600) + twin
			importing("import", writeFile(t, st.dir, "audit.log", first)).exits(0, "imported 601 events")
			grown := writeFile(t, st.dir, "audit.log.1.gz", gzipped(first+readsOf(patient, 600, 1200)+twin))
			importing("import", grown).exits(0, "imported 601 events, 601 already in the log", "--again")
			st.run("import", grown, "audit.log").exits(0, "imported 0 events, 1803 already in the log")
			importing("import", "audit.log", "--again").exits(0, "imported 601 events")
			cliEqual(t, patient, s.count("patient=Patient/"+patient), 1803)
		}
	})
}

func TestAKilledImportGoesOnWhereItWas(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		events := readsOf("p", 0, 3000)
		cmd := st.command("import", "-")
		pipe, err := cmd.StdinPipe()
		if err != nil {
			t.Fatal(err)
		}
		p := startProcess(t, cmd)
		go func() { _, _ = io.WriteString(pipe, events[:len(events)*3/4]) }() // it fails once the process is killed
		eventually(t, "the first events", func() bool { return s.count("patient=Patient/p") > 0 })
		p.kill()
		st.run("import", writeFile(t, st.dir, "events", events)).exits(0, "already in the log")
		cliEqual(t, "events", s.count("patient=Patient/p"), 3000)
	})
}

func TestATableIsImportedRowByRow(t *testing.T) {
	st := newStore(t)
	const table = "Access Time,User ID,MRN,Action,Ward Code\n03/04/2015 10:00,u1,007,View,A\n03/04/2015 10:00,u1,007,View,A\nyesterday,u2,007,Print,B\n"
	writeFile(t, st.dir, "trail.csv", table)
	writeFile(t, st.dir, "map.yaml", "dateOrder: mdy\nzone: America/New_York\nsystems: {patient: 'urn:oid:2.999.1'}\n")
	st.run("import", "trail.csv").exits(1, "Started a new log in "+st.data, `column "Access Time"`, "imported 0 events")
	s := st.serve()
	s.cliRun(s.token, "import", "trail.csv", "--map", "map.yaml").exits(1,
		`patient = "MRN" in urn:oid:2.999.1`, `not used, which stay in each row's original: "Ward Code"`,
		`trail.csv:4: error: column "Access Time"`, "imported 2 events, 1 refused")
	again := st.run("import", "trail.csv", "--date-order", "mdy").exits(1, "imported 0 events, 2 already in the log, 1 refused")
	cliEqual(t, "a new log is announced", strings.Contains(again.stderr, "new log"), false)
	cliEqual(t, "rejected entries", s.rejectedCount(), 1)
	ids := s.find("patient.identifier=urn:oid:2.999.1|007&date=2015-03-04T15:00:00Z")
	cliEqual(t, "events", len(ids), 2)
	wantContains(t, s.get("/log/original/"+ids[0]).is(http.StatusOK).body, `"Ward Code"`, `"03/04/2015 10:00"`, `"mdy"`)
	st.run("report", "access", "--patient", "007").exits(0, "u1 viewed the patient's record")
	run(t, st.dir, "validate", "trail.csv", "--map", "map.yaml").exits(1, "2 passed, 1 failed")
	run(t, st.dir, "convert", "trail.csv", "--map", "map.yaml", "--to", "r5").exits(1, `"recorded":"2015-03-04T10:00:00-05:00"`)
	st.run("verify").exits(0)
}

func TestImportedHistoryIsPurgedByWhenItHappened(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		s.create(readOf("live", "u", "2015-03-01T10:00:00Z"))
		writeFile(t, st.dir, "old", readsOf("old", 0, 3)+readsOf("held", 0, 3)+readOf("young", "u", cliTime))
		writeFile(t, st.dir, "pacs.log", "Mar  1 09:00:00 pacs cron: ran\nMar  1 10:00:00 pacs app: "+strings.Replace(cliAuditMessage, "2025", "2015", 1))
		st.run("import", "old", "pacs.log").exits(0, "imported 8 events, 1 kept as syslog with no event")
		wantContains(t, s.get("/syslogsearch?date=ge2015-01-01&date=le2015-12-31").is(http.StatusOK).body, "cron")
		st.run("hold", "place", "--patient", "Patient/held", "--reason", "a case").exits(0)
		st.run("purge", "--before", "2019-01-01").exits(0, "would purge 0", "--happened-before purges them")
		st.run("purge", "--happened-before", "2019-01-01", "--confirm").exits(0,
			"purged 5 entries that were imported and happened before 2019-01-01", "oldest 2015-03-01T09:00:00Z", "kept by legal holds: 3")
		for patient, want := range map[string]int{"live": 1, "old": 0, "held": 3, "young": 1} {
			cliEqual(t, patient, s.count("patient=Patient/"+patient), want)
		}
		verified := st.run("verify").exits(0, "as imported history from before 2019-01-01")
		cliEqual(t, "a purge is doubted", strings.Contains(verified.stdout, "YOUNGER"), false)
		st.run("report", "access", "--patient", "Patient/old").exits(0, "Imported events from before 1 Jan 2019")
		recent := st.run("report", "access", "--patient", "Patient/young", "--from", "2020").exits(0)
		cliEqual(t, "a later period is called purged", strings.Contains(recent.stdout+recent.stderr, "purged"), false)
		// Nothing is left by which the purged events could be known again.
		st.run("import", "old").exits(0, "imported 3 events, 4 already in the log")
	})
}
