package fhirpath_test

import (
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// publishedInvariant returns the text of an invariant of a core type.
func publishedInvariant(t *testing.T, version fhir.Version, typeName, key string) string {
	t.Helper()
	path := testenv.Corpus(t, "fhir", "definitions", "hl7.fhir."+version.String()+".core", "package", "StructureDefinition-"+typeName+".json")
	found, err := evaluate("snapshot.element.constraint.where(key = '"+key+"').expression", decodeFile(t, version, path), nil)
	if err != nil || len(found) == 0 {
		t.Fatalf("%s has no invariant %s (%v)", typeName, key, err)
	}
	return found[0].String()
}

func TestCorrectedInvariants(t *testing.T) {
	entry := func() *fhir.Node { return fhir.NewElement(fhir.R4, "Bundle.entry") }
	history := func(methods ...string) *fhir.Node {
		bundle := fhir.NewResource(fhir.R5, "Bundle").Set("type", "history")
		for _, method := range methods {
			bundle.Add("entry").Add("request").Set("method", method)
		}
		return bundle
	}
	repeat := func(when string) *fhir.Node {
		return fhir.NewElement(fhir.R4, "Timing.repeat").Set("offset", "5").Set("when", "AC").Set("when", when)
	}
	for _, c := range []struct {
		typeName, key  string
		valid, invalid *fhir.Node
	}{
		{"Bundle", "bdl-8", entry(), entry().Set("fullUrl", "https://example.org/Patient/1/_history/2")},
		{"Bundle", "bdl-14", history(), history("PUT", "PATCH")},
		{"Timing", "tim-9", repeat("PC"), repeat("CM")},
	} {
		e := compile(t, publishedInvariant(t, c.valid.Type.Version, c.typeName, c.key))
		for focus, want := range map[*fhir.Node]bool{c.valid: true, c.invalid: false} {
			if got, err := e.Holds(focus, nil); got != want || err != nil {
				t.Errorf("%s: got %v, %v; want %v", c.key, got, err, want)
			}
		}
	}
}
