package profile_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

func decode(tb testing.TB, v fhir.Version, format fhir.Format, text []byte) *fhir.Node {
	tb.Helper()
	n, issues, err := fhir.Decoder{Version: v, Format: format}.Decode(text)
	if err != nil || fhir.HasErrors(issues) {
		tb.Fatalf("cannot decode: %v %v", err, issues)
	}
	return n
}

func mustFind(tb testing.TB, r *profile.Registry, name string) *profile.Profile {
	tb.Helper()
	p, err := r.Find(name, 0)
	if err != nil {
		tb.Fatal(err)
	}
	return p
}

// object turns the tests' shorthand, JSON with single quotes and ~ for a quote inside FHIRPath, into JSON.
func object(members string) []byte {
	return []byte("{" + strings.NewReplacer("'", `"`, "~", "'").Replace(members) + "}")
}

// event returns a valid AuditEvent with some members added or replaced. A null removes one.
func event(tb testing.TB, v fhir.Version, members string) *fhir.Node {
	tb.Helper()
	var resource map[string]json.RawMessage
	least := `'type':{'code':'x'},'agent':[{'requestor':true}],'source':{'observer':{'display':'s'}}`
	switch v {
	case fhir.STU3, fhir.R4Ballot1:
		least = `'type':{'code':'x'},'agent':[{'requestor':true}],'source':{'identifier':{'value':'s'}}`
	case fhir.R5:
		least = `'code':{'text':'x'},'agent':[{'who':{'display':'a'}}],'source':{'observer':{'display':'s'}}`
	}
	unmarshal(tb, object(`'resourceType':'AuditEvent','recorded':'2024-03-01T09:30:00Z',`+least), &resource)
	unmarshal(tb, object(members), &resource)
	maps.DeleteFunc(resource, func(_ string, value json.RawMessage) bool { return string(value) == "null" })
	text, _ := json.Marshal(resource)
	return decode(tb, v, fhir.JSON, text)
}

// structure returns a profile at http://example.org/NAME. Each element is "id members".
func structure(name, typeName, members string, elements ...string) []byte {
	for i, e := range elements {
		id, rest, _ := strings.Cut(e, " ")
		id = strings.TrimSuffix(typeName+"."+id, ".")
		path := regexp.MustCompile(`:[^.]*`).ReplaceAllString(id, "")
		elements[i] = "{" + strings.TrimSuffix(fmt.Sprintf(`'id':'%s','path':'%s',%s`, id, path, rest), ",") + "}"
	}
	return object(fmt.Sprintf(`'resourceType':'StructureDefinition','url':'http://example.org/%s','name':'%[1]s','type':'%s',%s 'differential':{'element':[%s]}`,
		name, typeName, members, strings.Join(elements, ",")))
}

func registryOf(tb testing.TB, definitions ...[]byte) (*profile.Registry, []string) {
	tb.Helper()
	files := fstest.MapFS{}
	for i, data := range definitions {
		files[fmt.Sprintf("%d.json", i)] = &fstest.MapFile{Data: data}
	}
	r := profile.NewRegistry()
	warnings, err := r.AddPackages(profile.Source{FS: files, Name: "."})
	if err != nil {
		tb.Fatal(err)
	}
	return r, warnings
}

// expect demands an issue whose line, "severity path: message", holds want.
// Unless want is about an error, there must be none.
func expect(tb testing.TB, issues []fhir.Issue, want string) {
	tb.Helper()
	var lines []string
	for _, issue := range issues {
		lines = append(lines, string(issue.Severity)+" "+issue.String())
	}
	start, rest, _ := strings.Cut(want, "...")
	found := want == "" || slices.ContainsFunc(lines, func(line string) bool {
		return strings.HasPrefix(line, start) && strings.Contains(line, rest)
	})
	if !found || fhir.HasErrors(issues) != strings.HasPrefix(want, "error") {
		tb.Errorf("want %q, got\n%s", want, strings.Join(lines, "\n"))
	}
}
