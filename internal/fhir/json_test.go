package fhir

import (
	"bytes"
	"encoding/json"
	"errors"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func mustDecode(tb testing.TB, v Version, f Format, text []byte) *Node {
	tb.Helper()
	n, issues, err := Decoder{Version: v, Format: f}.Decode(text)
	if err != nil || len(issues) > 0 {
		tb.Fatalf("%s %s: %v %v\n%.600s", v, f, err, issues, text)
	}
	return n
}

// exampleVersion returns the version of a corpus example.
func exampleVersion(path string) Version {
	switch filepath.Base(strings.TrimSuffix(filepath.Dir(path), string(filepath.Separator)+"derived-xml")) {
	case "stu3":
		return STU3
	case "r4b":
		return R4B
	case "r5", "uz":
		return R5
	}
	return R4
}

func sameJSON(a, b []byte) bool {
	var values [2]any
	for i, text := range [][]byte{a, b} {
		d := json.NewDecoder(bytes.NewReader(text))
		d.UseNumber()
		if d.Decode(&values[i]) != nil {
			return false
		}
	}
	return reflect.DeepEqual(values[0], values[1])
}

func TestJSONExamplesComeBackEqual(t *testing.T) {
	for _, path := range testenv.CorpusFiles(t, "fhir/examples/*/*.json") {
		text := testenv.ReadFile(t, path)
		n := mustDecode(t, exampleVersion(path), JSON, text)
		if !sameJSON(text, Append(nil, n, JSON)) || !sameJSON(text, AppendIndented(nil, n, JSON)) {
			t.Errorf("%s changed", path)
		}
	}
}

// awkwardEvent holds what is easily lost between formats.
const awkwardEvent = `{"resourceType":"AuditEvent","id":"a",` +
	`"text":{"status":"generated","div":"<div xmlns=\"http://www.w3.org/1999/xhtml\"><p class=\"x\">1 &lt; 2 &amp; é'&#39;&#039;&#13;&#0160;</p>\r\n<br/></div>"},` +
	`"contained":[{"resourceType":"Observation","id":"o","status":"final","code":{"text":"x"},"valueQuantity":{"value":1.500}},` +
	`{"resourceType":"Patient","id":"p","birthDate":"1970","multipleBirthInteger":2}],` +
	`"extension":[{"url":"urn:a","valueDecimal":1.0e-2},{"url":"urn:b","valueCode":"c"},{"url":"urn:c","_valueString":{"id":"v"}}],` +
	`"type":{"id":"t","code":"rest"},"recorded":"2024-02-29T10:00:00.120+05:00",` +
	`"_recorded":{"extension":[{"url":"urn:d","valueBoolean":false}]},` +
	`"outcomeDesc":" two\r\nlines\t\"<&>\" \\ 😀 ",` +
	`"agent":[{"requestor":true,"policy":["urn:p",null,"urn:r"],"_policy":[null,{"id":"q"},{"id":"r"}]}],` +
	`"source":{"observer":{"reference":"#o"}}}`

func TestJSONIsLossless(t *testing.T) {
	n := mustDecode(t, R4, JSON, []byte(byteOrderMark+"\r\n"+awkwardEvent))
	if got := string(Append(nil, n, JSON)); got != awkwardEvent {
		t.Errorf("got  %s\nwant %s", got, awkwardEvent)
	}
}

func TestJSONKeyOrderIsFree(t *testing.T) {
	n := mustDecode(t, R4, JSON, []byte(`{"_action":{"id":"x"},"recorded":"r","\u0061ction":"\ud83d\ude00","resourceType":"AuditEvent"}`))
	const want = `{"resourceType":"AuditEvent","action":"😀","_action":{"id":"x"},"recorded":"r"}`
	if got := string(Append(nil, n, JSON)); got != want {
		t.Errorf("got %s", got)
	}
}

// checkIssue checks that a document has exactly one issue, and that its id was still read.
func checkIssue(t *testing.T, f Format, text, path, message string) {
	t.Helper()
	n, issues, err := Decoder{Version: R4, Format: f}.Decode([]byte(text))
	if err != nil || len(issues) != 1 || issues[0].Path != "AuditEvent"+path || !strings.Contains(issues[0].Message, message) || n.Text("id") != "a" {
		t.Errorf("%s\ngot %v %v, want %s: %s", text, issues, err, path, message)
	}
}

func TestJSONIssues(t *testing.T) {
	for _, c := range [][3]string{
		{`"recordde":"x"`, ".recordde", "did you mean `recorded`?"},
		{`"a\u001b b":1`, ".`a\\x1b b`", "unknown element"},
		{`"recorded":["x"]`, ".recorded", "single value"},
		{`"agent":{"name":"x"}`, ".agent", "expected an array"},
		{`"agent":[{"name":"x"},{"requestor":"true"}]`, ".agent[1].requestor", "true or false"},
		{`"outcome":0`, ".outcome", "expected a string"},
		{`"type":"rest"`, ".type", "an object (Coding)"},
		{`"action":null`, ".action", "null"},
		{`"action":""`, ".action", "empty"},
		{`"source":{}`, ".source", "empty"},
		{`"agent":[]`, ".agent", "empty"},
		{`"agent":[null]`, ".agent[0]", "null"},
		{`"agent":[{"policy":["a",null]}]`, ".agent[0].policy[1]", "null"},
		{`"agent":[{"policy":["a",1]}]`, ".agent[0].policy[1]", "expected a string"},
		{`"agent":[{"policy":["a","b"],"_policy":[{"id":"x"}]}]`, ".agent[0].policy", "line up"},
		{`"_source":{"id":"x"}`, ".source", "only a primitive"},
		{`"_action":"x"`, ".action", "expected an object"},
		{`"extension":[{"valueString":"a","valueCode":"b"}]`, ".extension[0].value", "only one type"},
		{`"extension":[{"_valueString":{"id":"a"},"valueCode":"b"}]`, ".extension[0].value", "only one type"},
		{`"entity":[{"detail":[{"valueCode":"b"}]}]`, ".entity[0].detail[0].value", "`valueString` or `valueBase64Binary`"},
		{`"contained":[{"resourceType":"Patiemt"}]`, ".contained[0]", "did you mean `Patient`?"},
		{`"contained":[{"resourceType":"DomainResource"}]`, ".contained[0]", "not a resource type"},
		{`"contained":[{"id":"x"}]`, ".contained[0]", "resourceType"},
	} {
		checkIssue(t, JSON, `{"resourceType":"AuditEvent",`+c[0]+`,"id":"a"}`, c[1], c[2])
	}
}

func TestIssuesAreCapped(t *testing.T) {
	text := `{"resourceType":"AuditEvent","agent":[` + strings.Repeat("1,", 149) + `1]}`
	_, issues, _ := Decoder{Version: R4, Format: JSON}.Decode([]byte(text))
	if len(issues) != maxIssues+1 || !strings.Contains(issues[maxIssues].Message, "50 more") {
		t.Errorf("%d issues, the last is %v", len(issues), issues[len(issues)-1])
	}
}

func TestJSONErrors(t *testing.T) {
	const start = "{\"resourceType\":\"AuditEvent\",\n"
	for text, want := range map[string]string{
		`"id":"a","id":"b"}`:      "line 2, column 10: the key `id` occurs twice",
		`"resourceType":"Basic"}`: "occurs twice",
		`"x":{"y":1,"y":2}}`:      "occurs twice",
		"\"id\":\"é\xff\"}":       "line 2, column 8: byte 0xFF",
		`"id":"\ud800"}`:          "surrogate",
		`"id":"a",}`:              "expected a key",
		`"id":"a"} x`:             "the end of the text",
		`"id":"a`:                 "ends inside",
	} {
		_, _, err := Decoder{Version: R4, Format: JSON}.Decode([]byte(start + text))
		if _, ok := errors.AsType[*SyntaxError](err); !ok || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
	for _, nest := range []string{`"extension":[{`, `"x":[{`} {
		_, _, err := Decoder{Version: R4, Format: JSON}.Decode([]byte(start + strings.Repeat(nest, 1000)))
		if !errors.Is(err, ErrTooDeep) {
			t.Errorf("%s: got %v", nest, err)
		}
	}
}

func TestArenaIsReused(t *testing.T) {
	text := []byte(`{"resourceType":"AuditEvent","id":"a","agent":[{"name":"b"}]}`)
	d := Decoder{Version: R4, Format: JSON, Arena: new(Arena)}
	first, _, _ := d.Decode(text)
	second, _, _ := d.Decode([]byte(awkwardEvent))
	first.Child("agent").Set("altId", "c")
	if first.Text("id") != "a" || string(Append(nil, second, JSON)) != awkwardEvent {
		t.Error("two trees in one arena disturb each other")
	}
	allocations := testing.AllocsPerRun(10, func() {
		d.Arena.Reset()
		_, _, _ = d.Decode(text)
	})
	if allocations > 2 {
		t.Errorf("%v allocations", allocations)
	}
}

func FuzzJSON(f *testing.F) {
	f.Add([]byte(awkwardEvent))
	f.Add([]byte(`{"x":[1e5,-0.1,null,"\u00e9"],"agent":[{"_policy":[null,{}]}],"resourceType":"AuditEvent"}`))
	f.Fuzz(func(t *testing.T, text []byte) {
		n, issues, err := Decoder{Version: R4, Format: JSON}.Decode(text)
		valid := jsontext.Value(bytes.TrimPrefix(text, []byte(byteOrderMark))).IsValid()
		if (err == nil) != valid && !errors.Is(err, ErrTooDeep) && len(text) < maxKeys {
			t.Fatalf("error %v, but jsontext says valid=%v", err, valid)
		}
		if err == nil && len(issues) == 0 && !n.Equal(mustDecode(t, R4, JSON, Append(nil, n, JSON))) {
			t.Fatal("the tree changed on its way through JSON")
		}
	})
}

func BenchmarkCodec(b *testing.B) {
	event := mustDecode(b, R4, JSON, testenv.ReadFile(b, testenv.CorpusFiles(b, "fhir/examples/balp/*BasicQueryGetServer.json")[0]))
	b.Run("encoding-json-into-map", func(b *testing.B) {
		text := Append(nil, event, JSON)
		b.SetBytes(int64(len(text)))
		for b.Loop() {
			var m map[string]any
			if err := json.Unmarshal(text, &m); err != nil {
				b.Fatal(err)
			}
		}
	})
	for _, f := range []Format{JSON, XML, Turtle} {
		text := Append(nil, event, f)
		b.Run("decode-"+f.String(), func(b *testing.B) {
			b.ReportAllocs()
			d := Decoder{Version: R4, Format: f, Arena: new(Arena)}
			for b.Loop() {
				d.Arena.Reset()
				if _, _, err := d.Decode(text); err != nil {
					b.Fatal(err)
				}
			}
		})
		b.Run("encode-"+f.String(), func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				text = Append(text[:0], event, f)
			}
		})
	}
}
