package fhir

import (
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestDetectFormat(t *testing.T) {
	for text, want := range map[string]Format{
		byteOrderMark + "\n{": JSON, "[ {": JSON, "[]": JSON,
		"<?xml version": XML, "<f:AuditEvent><f:id/>": XML, "<!-- c -->": XML,
		"# c\n@prefix fhir: <x> .": Turtle, "PREFIX fhir: <x>": Turtle, "[] a <http://x>": Turtle,
		"<http://x/y> <http://x/p> 1 .": Turtle, "_:b <http://x/p> 1 .": Turtle,
		"": 0, "# Title\nBase camp": 0, "[![badge](x)]": 0, "a,b": 0,
	} {
		if got := DetectFormat([]byte(text)); got != want {
			t.Errorf("%q is %s, want %s", text, got, want)
		}
	}
}

func TestExamplesAreDetected(t *testing.T) {
	for _, path := range testenv.CorpusFiles(t, "fhir/examples/*/*.*") {
		text, want := testenv.ReadFile(t, path), exampleVersion(path)
		if want == R4B {
			want = R4
		}
		f := DetectFormat(text)
		if got := DetectVersion(text, f, nil); got != want || ResourceType(text, f) != "AuditEvent" {
			t.Errorf("%s: %s %s in %s", path, got, ResourceType(text, f), f)
		}
	}
}

func TestDetectVersionOfFaultyEvents(t *testing.T) {
	for members, want := range map[string]Version{
		`"id":"a"`: R4,
		`"id":`:    R4,
		`"agent":[{"who":{"display":"a"}}],"type":{"a":1,"b":2}`: R4,
		`"code":{"text":"a"},"recordde":"x"`:                     R5,
		`"outcome":{"code":{"code":"0"}}`:                        R5,
		`"agent":[{"userId":{"value":"a"}}]`:                     STU3,
		`"agent":[{"userId":{"value":"a"},"type":{"text":"a"}}]`: R4Ballot1,
		`"type":{"code":"a"},"contained":[{"resourceType":"Ingredient"}],"extension":[{"url":"a","valueRatioRange":{"id":"a"}}]`: R4B,
	} {
		if got := DetectVersion([]byte(`{"resourceType":"AuditEvent",`+members+`}`), JSON, nil); got != want {
			t.Errorf("%s is %s, want %s", members, got, want)
		}
	}
}
