package e2e

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

type cliOutcome struct {
	Extension []struct{ ValueString string }
	Issue     []struct {
		Severity, Diagnostics string
		Extension             []struct{ ValueInteger int }
	}
}

func (o cliOutcome) failed() bool {
	for _, issue := range o.Issue {
		if issue.Severity == "error" {
			return true
		}
	}
	return false
}

// cliFailures returns for each file in validate's JSON whether any of its events failed.
func cliFailures(t *testing.T, r result) map[string]bool {
	t.Helper()
	failed := map[string]bool{}
	for _, line := range cliLines(r.stdout) {
		outcome := decodeJSON[cliOutcome](t, line)
		file := outcome.Extension[0].ValueString
		failed[file] = failed[file] || outcome.failed()
	}
	return failed
}

func cliIndented(t *testing.T, event string) string {
	t.Helper()
	text, err := json.MarshalIndent(json.RawMessage(event), "", " ")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestValidateExplainsEachFault(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	good := readOf("p", "u", cliTime)
	writeFile(t, dir, "good.json", good)
	run(t, dir, "validate", "good.json", "--suggest").exits(0, "good.json:1: ok: a valid R4 event", "meets the profile http://hl7.org/fhir/StructureDefinition/ehrsrle-auditevent")
	run(t, dir, "validate", "good.json", "--profile", "ehrs-rle", "--must-support").exits(0, "never filled in 1 event", "  AuditEvent.purposeOfEvent")
	run(t, dir, "validate", "good.json", "--profile", "ehrs-rle", "--profile", "PatientRead").exits(1, "the slice `agent:client`", "the nearest is agent[0]")
	run(t, dir, "validate", "good.json", "--profile", "uz-core").exits(1, "this looks like R4", "not a valid R5 event")
	run(t, dir, "validate", "good.json", "--profile", "PatientRaed").exits(2, "did you mean")
	run(t, dir, "validate", "absent.json").exits(2, "cannot be read")

	unknown := writeFile(t, dir, "unknown.json", withMembers(good, `"meta":{"profile":["https://example.org/mine"]}`))
	if r := run(t, dir, "validate", unknown).exits(0, "warning:"); strings.Contains(r.stdout, "meets") {
		t.Errorf("a profile that was not checked is called met: %s", r.stdout)
	}
	run(t, dir, "validate", writeFile(t, dir, "patient.json", `{"resourceType":"Patient"}`)).exits(1, "no audit event was found")

	// The misspelled key is on line 14 of the second event.
	writeFile(t, dir, "two.json", good+"\n"+cliIndented(t, strings.Replace(good, `"recorded"`, `"recordd\u001b[2J"`, 1))+"\n"+`{"resourceType":"AuditEvent","id":"a","id":"b"}`)
	text := run(t, dir, "validate", "two.json", "--quiet").exits(1, "two.json:15: error:", "`recorded` is required", "1 passed, 2 failed").stdout
	if strings.ContainsRune(text, 0x1b) || strings.Contains(text, "two.json:1:") || strings.Contains(text, "line 1,") {
		t.Errorf("the report has an escape, a valid event or a line that is not the file's:\n%q", text)
	}
	outcomes := cliLines(run(t, dir, "validate", "two.json", "--output", "json").exits(1).stdout)
	cliEqual(t, "outcomes", len(outcomes), 3)
	for i, line := range outcomes {
		validTree(t, line, fhir.R4, fhir.JSON)
		cliEqual(t, line, decodeJSON[cliOutcome](t, line).failed(), i > 0)
	}
	cliEqual(t, "line", decodeJSON[cliOutcome](t, outcomes[1]).Issue[0].Extension[0].ValueInteger, 15)
}

func TestProfilesListsWhatIsLoaded(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	writeFile(t, dir, "mine.json", `{"resourceType":"StructureDefinition","url":"https://example.org/mine","name":"Mine","fhirVersion":"4.0.1",`+
		`"kind":"resource","type":"AuditEvent","derivation":"constraint","baseDefinition":"http://hl7.org/fhir/StructureDefinition/AuditEvent",`+
		`"differential":{"element":[{"id":"AuditEvent.period","path":"AuditEvent.period","min":1}]}}`)
	listed := run(t, dir, "profiles", "--package", "mine.json").exits(0, "https://example.org/mine", "uz-core-auditevent", "nwgenomics", "ehrsrle").stdout
	cliEqual(t, "BALP profiles", strings.Count(listed, "/BALP/"), 19)
	run(t, dir, "profiles", "--all", "--output", "json").exits(0, `"type":"Extension"`)
	writeFile(t, dir, "event.json", readOf("p", "u", cliTime))
	run(t, dir, "validate", "event.json", "--package", "mine.json", "--profile", "Mine").exits(1, "`period` is required")
}

func TestConvertLosesNothingInSilence(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	event := readOf("p", "u", cliTime)
	pipe := func(text string, args ...string) result {
		cmd := command(t, dir, append([]string{"convert", "-"}, args...)...)
		cmd.Stdin = strings.NewReader(text)
		return finish(t, cmd)
	}
	wantEvents := func(texts ...string) {
		t.Helper()
		for _, text := range texts {
			if !validTree(t, text, fhir.R4, fhir.JSON).Equal(validTree(t, event, fhir.R4, fhir.JSON)) {
				t.Errorf("came back as %s", text)
			}
		}
	}
	r5 := pipe(event, "--to", "r5", "--format", "ttl").exits(0).stdout
	validTree(t, pipe(r5).exits(0).stdout, fhir.R5, fhir.JSON)
	wantEvents(pipe(r5, "--to", "r4").exits(0).stdout)
	for format, flags := range map[fhir.Format][]string{fhir.XML: {"--format", "xml"}, fhir.JSON: {"--bundle"}} {
		asBundle := pipe(event+"\n"+event, append(flags, "--to", "stu3")...).exits(0).stdout
		cliEqual(t, "entries", len(validTree(t, asBundle, fhir.STU3, format).All("entry")), 2)
		back := cliLines(pipe(asBundle, "--to", "r4").exits(0).stdout)
		cliEqual(t, "events", len(back), 2)
		wantEvents(back...)
	}
	invalid := withMembers(event, `"note":"would be lost"`)
	cliEqual(t, "output for an invalid event", pipe(invalid, "--to", "r5").exits(1, "<stdin>:1: error: AuditEvent.note").stdout, "")
	wantEvents(pipe(invalid+"\n"+event).exits(1, "converted 1 event, and left out 1").stdout)
	pipe(event+event, "--format", "ttl").exits(2, "cannot be written in Turtle")
	pipe(event+pipe(r5).stdout, "--bundle").exits(2, "choose it with --to")
	pipe(cliAuditMessage, "--zone", "+02:00").exits(0, `"recorded": "2025-03-01T10:00:00+02:00"`)
	for _, stamp := range []string{"Mar  1 10:00:00", "2025-03-01T10:00:00.123456+01:00"} {
		saved := stamp + " pacs app[7]: " + strings.ReplaceAll(cliAuditMessage, "><", ">#012<") + "\n" + stamp + " pacs app[7]: restarted\n"
		pipe(saved).exits(0, "radiologist-1", "<stdin>:2: note: skipped")
	}
}

func TestValidateMeetsTheCorpusVerdicts(t *testing.T) {
	t.Parallel()
	dir := testenv.Corpus(t, "fhir", "examples")
	const cases = "../validator-cases/"
	packages := map[string][]string{
		"auditEvent-ex-SecondSliceProfile.json":         {"structureDefinition-OtherId.json", "structureDefinition-FirstSliceProfile.json", "structureDefinition-SecondSliceProfile.json"},
		"slice23/AuditEvent-ex-FirstSliceProfile.json":  {"slice23"},
		"slice23/AuditEvent-ex-SecondSliceProfile.json": {"slice23"},
		"reslicing-extensions-instance.json":            {"reslicing-extensions-profile.json"},
		"reslicing-good-extensions-instance.json":       {"reslicing-good-extensions-profile.json"},
		"reslicing-instance.json":                       {"reslicing-profile.json"},
		"slicing-instance.json":                         {"slicing-profile-child.json", "slicing-profile-parent.json"},
	}
	filesByFlags, invalid := map[string][]string{}, map[string]bool{}
	for _, row := range testenv.CorpusIndex(t, "fhir/examples") {
		if row["expected"] == "not-judged" {
			continue
		}
		flags := ""
		if row["profile"] != "-" {
			flags = "--profile " + row["profile"]
		}
		for _, name := range packages[strings.TrimPrefix(row["file"], cases)] {
			flags += " --package " + cases + name
		}
		filesByFlags[flags] = append(filesByFlags[flags], row["file"])
		invalid[row["file"]] = row["expected"] == "invalid"
	}
	// The recorded run of HL7's validator ignored the discriminator that this profile gives its reslices.
	invalid[cases+"reslicing-extensions-instance.json"] = false
	for flags, files := range filesByFlags {
		r := run(t, dir, slices.Concat([]string{"validate", "--output", "json"}, strings.Fields(flags), files)...)
		got, status := cliFailures(t, r), 0
		for _, file := range files {
			if failed, judged := got[file]; !judged || failed != invalid[file] {
				t.Errorf("%s with %s: judged %t, failed %t", file, flags, judged, failed)
			}
			if invalid[file] {
				status = 1
			}
		}
		r.exits(status)
	}
}

// corpusMessages returns the files of audit messages, how many have each event id, and the files of their twins in FHIR.
// Another mapper made the twins, and four of them break FHIR's base: by a space in a URI, or by being empty.
func corpusMessages(t *testing.T) (files []string, codes map[string]int, twins []string) {
	dir, codes := testenv.Corpus(t, "atna", "messages"), map[string]int{}
	for _, row := range testenv.CorpusIndex(t, "atna/messages") {
		switch path := filepath.Join(dir, row["file"]); row["dialect"] {
		case "xsd":
		case "fhir-r4":
			twins = append(twins, path)
		default:
			files = append(files, path)
			codes[row["event_id"]]++
		}
	}
	return files, codes, twins
}

func TestValidateAndConvertTakeEachCorpusMessage(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	files, _, twins := corpusMessages(t)
	cliEqual(t, "files judged", len(cliFailures(t, run(t, dir, append([]string{"validate", "--output", "json"}, files...)...).exits(0))), len(files))
	for _, version := range []fhir.Version{fhir.R4, fhir.R5} {
		events := cliLines(run(t, dir, append([]string{"convert", "--to", version.String()}, files...)...).exits(0).stdout)
		cliEqual(t, "events converted", len(events), len(files))
		for _, event := range events {
			validTree(t, event, version, fhir.JSON)
		}
	}
	run(t, dir, append([]string{"validate"}, twins...)...).exits(1, "2 passed, 4 failed")
	cliEqual(t, "twins converted", len(cliLines(run(t, dir, append([]string{"convert"}, twins...)...).exits(1).stdout)), 2)
}

func TestImportTakesEachCorpusMessage(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		files, codes, twins := corpusMessages(t)
		st.run(append([]string{"import"}, files...)...).exits(0)
		for _, row := range cliCSV(t, st.run("export", "_tag:not=self-audit", "--format", "csv").exits(0).stdout) {
			codes[row["type"]]--
		}
		for code, missing := range codes {
			if strings.HasPrefix(code, "110") && missing != 0 {
				t.Errorf("%d events of type %s are missing", missing, code)
			}
		}
		st.run(append([]string{"import"}, twins...)...).exits(1, "imported 2 events, 4 refused")
	})
}
