package sources

import (
	"errors"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

const head = "version: 1\nsources:\n- name: Lab\n  match: {sender: lab}\n"

var faultyFiles = map[string]string{
	"":                                               "the file is empty",
	"sources: []":                                    `line 1: start the file with "version: 1"`,
	"version: one\nsources: []":                      "line 1: version must be 1",
	"version: 1":                                     "sources must be a list",
	"version: 1\nsources: []\n---\nx: 1":             "line 4: a second document",
	"version: 1\nsources:\n- name: Lab":              `line 3: source "Lab" needs a match`,
	"version: 1\nsources:\n- match: {}":              "line 3: the match is empty",
	head + "  bsae: x":                               `line 5: "bsae" is not known here`,
	head + "  name: Other":                           "line 5: name is given twice",
	head + "  base: ehr.example":                     "line 5: base must be the URL",
	head + "  base:":                                 "line 5: base has no value",
	head + "  authority: St Mary":                    "line 5: authority must be an OID or a URI",
	head + "  zone: Local":                           "line 5: unknown time zone",
	head + "  lenient: maybe":                        "line 5: lenient must be true or false",
	head + "  patient: entity.where(":                "line 5: patient is not valid FHIRPath",
	head + "  patient: []":                           "line 5: patient has an empty list",
	head + "  codes:\n  - code: A":                   "line 6: say what the code means",
	head + "  codes:\n  - action: view":              "line 6: say which events",
	head + "  codes: {code: A, action: x}":           `line 5: "x" is no action`,
	head + "  codes: {code: a|, action: view}":       "line 5: the code is missing",
	head + "- {name: Lab, match: {site: x}}":         "line 5: two sources are named",
	head + "- {name: B, match: {address: pacs}}":     `line 5: "pacs" is no IP address`,
	head + "- {name: \"B\\e[2J\", match: {site: x}}": "line 5: name must be one line",
	head + "# " + strings.Repeat("x", MaxFileBytes):  "at most 256 KiB",
	head + "- {name: B, match: [&m {site: " + strings.Repeat("x", 9000) + "}" + strings.Repeat(", *m", 99) + "]}": "too large",
}

func TestAFaultyFileIsRefusedWithItsLineAndCause(t *testing.T) {
	for text, want := range faultyFiles {
		if _, err := Parse([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.120q gives %v, want %q", text, err, want)
		}
	}
	if _, err := Parse([]byte("rules: 1\nversion: 2")); !errors.Is(err, versioned.ErrNewer) {
		t.Errorf("a later version gives %v", err)
	}
}

func TestOnlyWhatChangesAnEventChangesTheMeaning(t *testing.T) {
	meaning := func(text string) string { return testenv.Must(Parse([]byte(text))).Meaning() }
	const file = head + "  authority: 2.999.1\n"
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(file)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	for _, same := range []string{
		"\ufeff" + strings.ReplaceAll(file, "\n", "\r\n\r\n"), string(wide), "# a comment\n" + file + "  lenient: true",
		strings.Replace(file, "Lab", "Laboratory", 1), file + "- {name: Only a name, match: {site: x}}",
		"{\n\t\"version\": 1,\n\t\"sources\": [{\"name\": \"Lab\", \"match\": {\"sender\": [\"lab\"]}, \"authority\": \"urn:oid:2.999.1\"}]\n}",
	} {
		if meaning(same) != meaning(file) {
			t.Errorf("%q has another meaning", same)
		}
	}
	seen := map[string]string{}
	for _, other := range []string{
		head, file, strings.Replace(file, "lab}", "lab*}", 1), strings.Replace(file, "sender", "site", 1),
		file + "  base: https://a.example", file + "  zone: +01:00", file + "  conventions: false",
		file + "  patient: id", file + "  patient: entity.name", file + "  user: id", file + "  user-name: id", file + "  on-behalf-of: id",
		file + "  codes: {code: A, action: view}", file + "  codes: {code: B, action: view}", file + "  codes: {code: A, action: add}",
	} {
		if earlier, ok := seen[meaning(other)]; ok {
			t.Errorf("%q has the meaning of %q", other, earlier)
		}
		seen[meaning(other)] = other
	}
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(ConventionsText()))
	for text := range faultyFiles {
		f.Add([]byte(text[:min(len(text), 300)]))
	}
	const sample = `{"resourceType":"AuditEvent","type":{"code":"A"},"agent":[{"name":"a"}],"source":{"site":"x"},"entity":[{"name":"7"}]}`
	resource, _, err := fhir.Decoder{Version: fhir.R4, Format: fhir.JSON}.Decode([]byte(sample))
	testenv.Check(f, err)
	f.Fuzz(func(t *testing.T, data []byte) {
		settings, err := Parse(data)
		if err != nil {
			return
		}
		again, err := Parse([]byte(settings.Text()))
		if err != nil || again.Meaning() != settings.Meaning() || again.Text() != settings.Text() {
			t.Fatalf("the stored text reads otherwise: %v", err)
		}
		e := Event{Sender: "lab", Resource: resource, Summary: event.Summarise(resource, event.Origin{})}
		settings.Match(&e, nil).Apply(&e, nil)
	})
}
