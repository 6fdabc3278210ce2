package e2e

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"syscall"
	"testing"
)

const (
	// cliAuditMessage is a synthetic DICOM message whose time has no zone.
	cliAuditMessage = `<AuditMessage><EventIdentification EventActionCode="R" EventDateTime="2025-03-01T10:00:00" EventOutcomeIndicator="0">` +
		`<EventID csd-code="110110" codeSystemName="DCM" originalText="Patient Record"/></EventIdentification>` +
		`<ActiveParticipant UserID="radiologist-1" UserIsRequestor="true"/><AuditSourceIdentification AuditSourceID="pacs"/>` +
		`<ParticipantObjectIdentification ParticipantObjectID="77^^^&amp;2.999.1&amp;ISO" ParticipantObjectTypeCode="1" ParticipantObjectTypeCodeRole="1">` +
		`<ParticipantObjectIDTypeCode csd-code="2" codeSystemName="RFC-3881" originalText="Patient Number"/></ParticipantObjectIdentification></AuditMessage>`
	cliSyslogHeader = "<85>1 2025-03-01T09:00:00Z pacs app - IHE+RFC-3881 - "
	cliPatientRead  = "https://profiles.ihe.net/ITI/BALP/StructureDefinition/IHE.BasicAudit.PatientRead"
	cliTime         = "2025-03-01T10:00:00Z"
)

// cliClaiming returns an event that claims a profile which it misses.
func cliClaiming(patient string) string {
	return withMembers(readOf(patient, "u", cliTime), `"meta":{"profile":["`+cliPatientRead+`"]}`)
}

// cliRun runs a command against the server.
func (s *server) cliRun(token string, args ...string) result {
	s.t.Helper()
	return run(s.t, s.store.dir, append(args, "--server", s.url, "--token", token)...)
}

func cliLines(text string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return r == '\n' })
}

// cliIDs returns the ids of events in NDJSON.
func cliIDs(t *testing.T, ndjson string) (ids []string) {
	t.Helper()
	for _, line := range cliLines(ndjson) {
		ids = append(ids, decodeJSON[struct{ ID string }](t, line).ID)
	}
	return ids
}

func cliEqual[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func TestImportNamesRefusalsAndGoesOn(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		lines := []string{
			"\uFEFF" + readOf("a", "u", cliTime), "", readOf("bad", "u", "2025-02-30T10:00:00Z"), `{"resourceType":"AuditEvent",`,
			`{"resourceType":"Patient"}`, cliClaiming("tagged"),
		}
		const many = 1100 // several batches
		for i := range many {
			lines = append(lines, readOf("many", fmt.Sprint("u", i), cliTime))
		}
		writeFile(t, st.dir, "events.txt", gzipped(strings.Join(lines, "\r\n")))
		st.run("import", "events.txt", "missing.json").exits(2, `"missing.json" cannot be read`)
		if st.data != "" {
			st.run("search").exits(2, "there is no log")
		}
		st.run("import", "events.txt", "--base", "https://ehr.example.org/fhir").exits(1,
			"events.txt:3: error: AuditEvent.recorded:", "events.txt:4: error:", "events.txt:5: note: skipped: the resource type is Patient",
			"imported 1,102 events, 1 of them nonconformant, 1 skipped, 2 refused")
		exported := cliLines(st.run("export", "patient=https://ehr.example.org/fhir/Patient/many").exits(0).stdout)
		cliEqual(t, "events under the base", len(exported), many)
		for i, line := range exported {
			wantContains(t, line, fmt.Sprintf(`"Practitioner/u%d"`, i))
		}
		st.run("search", "subtype=import", "--output", "json").exits(0, "events.txt", "1,102 events", `"self-audit"`)

		s := st.serve()
		keyed := `{"fullUrl":"urn:uuid:0b0c7f0e-5a0e-4c61-9d55-0d3a6f1f0a01","resource":` + readOf("keyed", "u", cliTime) + `}`
		writeFile(t, st.dir, "bundle.json", `{"resourceType":"Bundle","type":"searchset","entry":[`+keyed+`,{"resource":`+cliClaiming("c")+`}]}`)
		st.run("import", "bundle.json").exits(0, "imported 2 events")
		st.run("import", "bundle.json", "--again", "--enforce-profiles").exits(1, "imported 0 events, 1 already in the log, 1 refused", "the slice `agent:client`")
		cliEqual(t, "events under one key", s.count("patient=Patient/keyed"), 1)

		writeFile(t, st.dir, "pacs.log", cliSyslogHeader+cliAuditMessage+"\n"+cliSyslogHeader+"restarted\n")
		st.run("import", "pacs.log", "--zone", "Europe/Vienna").exits(0, "imported 1 event", "1 kept as syslog with no event")
		ids := s.find("patient.identifier=urn:oid:2.999.1|77&date=2025-03-01T09:00:00Z")
		cliEqual(t, "events from syslog", len(ids), 1)
		cliEqual(t, "the original", s.get("/log/original/"+ids[0]).is(http.StatusOK).body, cliSyslogHeader+cliAuditMessage)
	})
}

func TestImportStoresWhatAnOpenPipeHasGiven(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		cmd := st.command("import", "-")
		pipe, err := cmd.StdinPipe()
		if err != nil {
			t.Fatal(err)
		}
		p := startProcess(t, cmd)
		if _, err := io.WriteString(pipe, readOf("piped", "u", cliTime)+"\n"); err != nil {
			t.Fatal(err)
		}
		eventually(t, "the piped event", func() bool { return s.count("patient=Patient/piped") == 1 })
		if err := cmd.Process.Signal(syscall.SIGTERM); err != nil {
			t.Fatal(err)
		}
		<-p.exited
		cliEqual(t, "exit status", cmd.ProcessState.ExitCode(), 2)
		wantContains(t, p.stdout.String()+p.stderr.String(), "imported 1 event", "<stdin>:1: note: the import stopped after this")
		cliEqual(t, "records of the stopped import", s.count("subtype=import&outcome=8"), 1)
	})
}

func TestImportThroughAServer(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve("--enforce-profiles")
		writer := st.token("sender", "writer")
		event := writeFile(t, st.dir, "event.json", readOf("form", "u", cliTime))
		files := []string{event, writeFile(t, st.dir, "dicom.xml", cliAuditMessage), writeFile(t, st.dir, "claims.json", "\n"+cliClaiming("c"))}
		for name, flags := range map[string][]string{
			"r5": {"--to", "r5"}, "stu3": {"--to", "stu3", "--format", "xml", "--bundle"}, "turtle": {"--format", "ttl"},
		} {
			files = append(files, writeFile(t, st.dir, name, run(t, st.dir, slices.Concat([]string{"convert", event}, flags)...).exits(0).stdout))
		}
		s.cliRun(writer, append([]string{"import"}, files...)...).exits(1,
			"imported 5 events, 1 refused", "claims.json:2: error:", "refused by the server")
		cliEqual(t, "forms of one event", s.count("patient=Patient/form"), 4)
		ids := s.find("patient.identifier=urn:oid:2.999.1|77")
		cliEqual(t, "DICOM events", len(ids), 1)
		cliEqual(t, "the original", s.get("/log/original/"+ids[0]).is(http.StatusOK).body, cliAuditMessage)

		ballot := writeFile(t, st.dir, "ballot", run(t, st.dir, "convert", event, "--to", "r4-ballot1").exits(0).stdout)
		s.cliRun(writer, "import", ballot, "--fhir", "r4-ballot1").exits(0, "imported 1 event")
		cliEqual(t, "forms with the ballot", s.count("patient=Patient/form"), 5)
		s.cliRun("wrong", "import", event).exits(2, "401")
		s.cliRun(writer, "import", event, "--base", "https://ehr.example.org").exits(2, "token create --base")
		s.cliRun(writer, append([]string{"import", event}, st.flags...)...).exits(2, "not both")
	})
}
