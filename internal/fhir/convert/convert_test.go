package convert_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/convert"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestSameVersionAndBadArguments(t *testing.T) {
	event := eventWith(t, r4, ``)
	if mustConvert(t, event, r4) != event {
		t.Error("the same version did not return the input")
	}
	for cause, call := range map[string]struct {
		event *fhir.Node
		to    fhir.Version
	}{
		"no event":             {nil, r5},
		"this is a Patient":    {fhir.NewResource(r4, "Patient"), r5},
		"unknown FHIR version": {event, 0},
	} {
		if _, err := convert.AuditEvent(call.event, call.to); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want an error with %q", err, cause)
		}
	}
}

func TestIncompleteEventsConvert(t *testing.T) {
	for _, from := range fhir.Versions {
		event := fhir.NewResource(from, "AuditEvent").Set("action", "R")
		event.Add("agent").Set("policy", "urn:p")
		event.Add("entity").Add("detail").Set("id", "d")
		for _, to := range fhir.Versions {
			if got := mustConvert(t, event, to); got.Text("action") != "R" || got.Child("agent").Text("policy") != "urn:p" {
				t.Errorf("%s to %s: %s", from, to, jsonOf(got))
			}
		}
	}
}

// examples returns the corpus's JSON events by file name.
func examples(tb testing.TB) map[string]*fhir.Node {
	events := map[string]*fhir.Node{}
	for folder, v := range map[string]fhir.Version{
		"stu3": stu3, "r4": r4, "r4b": r4b, "r5": r5, "balp": r4, "balp-1.1.4": r4, "nhs-nw": r4, "uz": r5,
	} {
		for _, path := range testenv.CorpusFiles(tb, filepath.Join("fhir", "examples", folder, "*.json")) {
			if n := decode(tb, v, fhir.JSON, testenv.ReadFile(tb, path)); n.Type.Name == "AuditEvent" {
				events[folder+"-"+filepath.Base(path)] = n
			}
		}
	}
	return events
}

func TestExamplesSurviveEveryVersion(t *testing.T) {
	for name, event := range examples(t) {
		t.Run(name, func(t *testing.T) {
			for _, to := range fhir.Versions {
				got := thereAndBack(t, event, to, fhir.JSON)
				if to != event.Type.Version && got.Child("meta").Child("profile") != nil {
					t.Errorf("%s claims a profile of %s", to, event.Type.Version)
				}
			}
		})
	}
}

func TestConvertedXMLPassesTheOfficialSchemas(t *testing.T) {
	xmllint := testenv.Program(t, "xmllint")
	events := examples(t)
	for _, v := range fhir.Versions {
		for seed := range testenv.Scale(*seeds) {
			events[fmt.Sprintf("random-%s-%d", v, seed)] = fhirtest.Event(seed, v)
		}
	}
	for _, to := range []fhir.Version{stu3, r4, r4b, r5} {
		dir := t.TempDir()
		command := exec.Command(xmllint, "--noout", "--quiet", "--nonet", "--schema", testenv.Corpus(t, "fhir", "xsd", to.String(), "fhir-single.xsd"))
		command.Dir = dir
		for name, event := range events {
			if err := os.WriteFile(filepath.Join(dir, name+".xml"), fhir.Append(nil, mustConvert(t, event, to), fhir.XML), 0o600); err != nil {
				t.Fatal(err)
			}
			command.Args = append(command.Args, name+".xml")
		}
		if output, err := command.CombinedOutput(); err != nil {
			t.Errorf("%s: %v\n%.4000s", to, err, output)
		}
	}
}
