package input

import (
	"bytes"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

const turtleBundle = "\n@prefix f: <http://hl7.org/fhir/> . [ a f:Bundle; f:nodeRole f:treeRoot; f:type [ f:v 'collection' ];\n"

func turtleEntry(resourceType, content string) string {
	return "[ f:resource [ a f:" + resourceType + "; " + content + " ] ]\n"
}

func TestTurtleBundles(t *testing.T) {
	event := func(id string) string { return turtleEntry("AuditEvent", "f:id [ f:v '"+id+"' ]") }
	entries := func(list ...string) string { return "f:entry (" + strings.Join(list, "") + ")" }
	misspelled := turtleEntry("AuditEvent", "f:id [ f:v 'x' ]; f:outcom [ f:v '0' ]")
	for name, c := range map[string]struct {
		text string
		want []string
	}{
		"entries of every kind": {
			entries(event("a"), turtleEntry("Patient", "f:unknown [ f:v 'x' ]"), "[ f:fullUrl [ f:v 'urn:x' ] ]\n", turtleEntry("Bundle", entries(event("b")))) + "] .",
			[]string{"3 a", "4 skipped*Patient", "5 skipped*without a resource", "6 b"},
		},
		"named resources, ordered by index": {
			"f:Bundle.entry [ f:index 1; f:Bundle.entry.resource <urn:b> ];\nf:Bundle.entry [ f:index 0; f:Bundle.entry.fullUrl [ f:value 'urn:a' ]; f:Bundle.entry.resource <urn:a> ] ] .\n" +
				"<urn:a> a f:AuditEvent; f:Resource.id [ f:value 'a' ] . <urn:b> a f:AuditEvent; f:Resource.id [ f:value 'b' ] .",
			[]string{"4 a urn:a", "3 b"},
		},
		"a fault costs its own entry": {
			entries("[ ]\n", misspelled, event("a"), turtleEntry("AuditEvnt", ""), turtleEntry("Bundle", entries(misspelled, event("b")))) + "] .",
			[]string{"4 error Bundle.entry[1].resource.outcom*", "5 a", "6 error*AuditEvnt", "7 error*outcom", "8 b", "3 error*empty"},
		},
		"misspelled entries": {"f:entries (" + event("a") + ") ] .", []string{"3 error*entries"}},
		"too many faults":    {entries(strings.Repeat(misspelled, 101), event("a")) + "] .", []string{"3 error*too many faults"}},
	} {
		if got := read(strings.NewReader(turtleBundle+c.text), 0); !matches(got, c.want) {
			t.Errorf("%s:\ngot  %.200q\nwant %q", name, got, c.want)
		}
	}
}

func TestCorpusEventsComeWholeOutOfATurtleBundle(t *testing.T) {
	for _, path := range testenv.CorpusFiles(t, "fhir/examples/*/*.json") {
		text := testenv.ReadFile(t, path)
		version := fhir.DetectVersion(text, fhir.JSON, nil)
		event, _, _ := fhir.Decoder{Version: version, Format: fhir.JSON}.Decode(text)
		bundle := fhir.NewResource(version, "Bundle")
		bundle.Add("entry").Attach("resource", event.Clone())
		docs := slices.Collect(Read([]string{"-"}, Options{Stdin: bytes.NewReader(fhir.AppendIndented(nil, bundle, fhir.Turtle))}))
		if len(docs) != 1 || !docs[0].Rewritten {
			t.Fatalf("%s: %+v", path, docs)
		}
		got, faults, err := fhir.Decoder{Version: version, Format: docs[0].Format}.Decode(docs[0].Data)
		if err != nil || faults != nil || !got.Equal(event) {
			t.Errorf("%s changed (%v, %v):\n%s", path, faults, err, docs[0].Data)
		}
	}
}
