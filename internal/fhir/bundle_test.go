package fhir

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
)

func jsonBundle(resources ...string) string {
	var entries []string
	for _, r := range resources {
		entries = append(entries, `{"resource": `+r+` ,"fullUrl":"urn:\u0061","request":{"method":"POST","url":"AuditEvent"}}`)
	}
	return `{"entry":[` + strings.Join(entries, ",") + `],"type":"batch","resourceType":"Bundle"}`
}

func xmlBundle(resources ...string) string {
	text := `<Bundle xmlns:z="urn:z" xmlns="http://hl7.org/fhir"><type value="batch"/>`
	for _, r := range resources {
		text += `<entry xmlns:f="http://hl7.org/fhir"><fullUrl value="urn:&#97;"/><resource> ` + r +
			` </resource><request><method value="POST"/><url value="AuditEvent"/></request></entry>`
	}
	return text + `</Bundle>`
}

func TestSplitBundleKeepsBadResourcesApart(t *testing.T) {
	const deep = 100_000
	for f, resources := range map[Format][]string{
		JSON: {
			`{"id":"a","id":"b","resourceType":"AuditEvent"}`,
			`{"resourceType":"AuditEvent","id":"` + "\xff" + `\"}\\"}`,
			`{"x":` + strings.Repeat("[", deep) + strings.Repeat("]", deep) + `,"resourceType":"AuditEvent"}`,
			`{"resourceType":"AuditEvent"}`,
		},
		XML: {
			`<AuditEvent><id value="a" value="b"/><a></AuditEvent>`,
			`<AuditEvent><id value="` + "\xff" + `&nbsp;"/><!-- </resource> --></AuditEvent>`,
			`<AuditEvent>` + strings.Repeat("<a>", deep) + strings.Repeat("</a>", deep) + `</AuditEvent>`,
			`<f:AuditEvent/>`,
		},
	} {
		text, want := jsonBundle(resources...), Bundle{Type: "batch"}
		var scope []Namespace
		if f == XML {
			text, scope = xmlBundle(resources...), []Namespace{{"", XMLNamespace}, {"f", XMLNamespace}, {"z", "urn:z"}}
		}
		for i, r := range resources {
			want.Entries = append(want.Entries, Entry{"urn:a", "POST", "AuditEvent", "", []byte(r), strings.Index(text, r), scope})
			_, issues, err := Decoder{Version: R4, Format: f, Namespaces: scope}.Decode([]byte(r))
			if good := i == len(resources)-1; good != (err == nil && issues == nil) {
				t.Errorf("%s resource %d: %v %v", f, i, issues, err)
			}
		}
		got, err := SplitBundle([]byte(text), f, len(resources))
		if diff := cmp.Diff(&want, got, cmp.Comparer(bytes.Equal)); err != nil || diff != "" {
			t.Errorf("%s: %v %.2000s", f, err, diff)
		}
		if _, err := SplitBundle([]byte(text), f, len(resources)-1); !errors.Is(err, ErrTooManyEntries) {
			t.Errorf("%s: got %v", f, err)
		}
	}
}

func TestSplitBundleErrors(t *testing.T) {
	for text, want := range map[string]string{
		`{"type":{},"resourceType":"AuditEvent"}`: "found `AuditEvent`",
		`{}`:                                   "no resource type",
		`[]`:                                   "expected a Bundle",
		`{"resourceType":"Bundle","entry":{}}`: "an array for `entry`",
		`{"entry":[{"resource":{},"resource":{}}]}`: "twice",
		`{"entry":[{"resource":{"a":[`:              "ends before",
		`{"meta":` + strings.Repeat("[", 100):       "64 levels",
		`<AuditEvent/>`:                             "found `AuditEvent`",
		`<Bundle/>`:                                 "namespace",
		`<!DOCTYPE a>` + xmlBundle():                "DTD",
		xmlBundle("<a>\n\n</a>") + "\nx":            "line 4, column 1",
		xmlBundle("<a/>")[:200]:                     "cut short",
		strings.Replace(xmlBundle("<a/>"), "urn:z", strings.Repeat("z", 5000), 1):                                  "4,096 bytes",
		strings.Replace(xmlBundle(slices.Repeat([]string{"<a/>"}, 400)...), "urn:z", strings.Repeat("z", 4000), 1): "twice as long",
	} {
		if _, err := SplitBundle([]byte(text), DetectFormat([]byte(text)), 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.80s: got %v, want %s", text, err, want)
		}
	}
}

func TestTheKeysOfAnObjectAreBounded(t *testing.T) {
	var keys []byte
	for i := range maxKeys + 10 {
		keys = fmt.Appendf(keys, `"%d":1,`, i)
	}
	text := fmt.Appendf(nil, `{%s"resourceType":"Bundle"}`, keys)
	_, splitErr := SplitBundle(text, JSON, 0)
	_, _, decodeErr := Decoder{Version: R4, Format: JSON}.Decode(text)
	for _, err := range []error{splitErr, decodeErr} {
		if err == nil || !strings.Contains(err.Error(), "65,536 keys") {
			t.Errorf("got %v", err)
		}
	}
}

func FuzzSplitBundle(f *testing.F) {
	f.Add([]byte(jsonBundle(`{"resourceType":"Basic","id":"a"}`, `{"resourceType":"AuditEvent"}`)))
	f.Add([]byte(xmlBundle(`<Basic><id value="a"/></Basic>`, `<f:AuditEvent/>`)))
	f.Fuzz(func(t *testing.T, text []byte) {
		format := DetectFormat(text)
		bundle, err := SplitBundle(text, format, 0)
		tree, issues, treeErr := Decoder{Version: R4, Format: format}.Decode(text)
		if treeErr != nil || len(issues) > 0 || tree.Type.Name != "Bundle" || format == Turtle || len(text) > maxInherited {
			return
		}
		if err != nil || len(bundle.Entries) != len(tree.All("entry")) {
			t.Fatalf("a sound Bundle gave %v, %v", bundle, err)
		}
		for i, e := range bundle.Entries {
			got, _, _ := Decoder{Version: R4, Format: format, Namespaces: e.Namespaces}.Decode(e.Resource)
			if !got.Equal(tree.All("entry")[i].Child("resource")) {
				t.Fatalf("entry %d differs from the tree's", i)
			}
		}
	})
}

func BenchmarkSplitBundle(b *testing.B) {
	event := mustDecode(b, R4, JSON, []byte(awkwardEvent))
	for f, wrap := range map[Format]func(...string) string{JSON: jsonBundle, XML: xmlBundle} {
		resources := make([]string, 100)
		for i := range resources {
			resources[i] = string(Append(nil, event, f))
		}
		text := []byte(wrap(resources...))
		b.Run(f.String(), func(b *testing.B) {
			b.SetBytes(int64(len(text)))
			for b.Loop() {
				if _, err := SplitBundle(text, f, 0); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
