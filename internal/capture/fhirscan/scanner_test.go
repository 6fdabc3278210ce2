package fhirscan

import (
	"bytes"
	"compress/gzip"
	"compress/zlib"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/google/go-cmp/cmp"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

const nhs = "https://fhir.nhs.uk/Id/nhs-number"

func scan(body []byte, piece int, opts Options) (*Resource, bool) {
	s := NewScanner(opts)
	for chunk := range slices.Chunk(body, piece) {
		s.Scan(chunk)
	}
	return s.End()
}

func names(patients []Patient) string {
	var list []string
	for _, p := range patients {
		list = append(list, strings.TrimSuffix(p.Reference+"="+p.Identifier.Value, "="))
	}
	return strings.Join(list, " ")
}

func asXML(t *testing.T, text string) []byte {
	t.Helper()
	node, _, err := fhir.Decoder{Version: fhir.R4, Format: fhir.JSON}.Decode([]byte(text))
	if err != nil || node == nil {
		t.Fatal(err)
	}
	return fhir.AppendIndented(nil, node, fhir.XML)
}

func compress(encoding string, data []byte) []byte {
	var out bytes.Buffer
	var w io.WriteCloser = gzip.NewWriter(&out)
	if encoding == "deflate" {
		w = zlib.NewWriter(&out)
	}
	_, _ = w.Write(data)
	_ = w.Close()
	return out.Bytes()
}

var patientCases = []struct{ name, json, want string }{
	{"subject", `{"resourceType":"Observation","subject":{"reference":"Patient/1"},"performer":[{"reference":"Practitioner/2"}]}`, "Patient/1"},
	{"type last, escapes", `{"status":"a\\\"\\\\","sub\u006aect":{"reference":"Patient\/1"},"resourceType":"Observation"}`, "Patient/1"},
	{"two links", `{"resourceType":"Observation","subject":{"reference":"Patient/1/_history/3"},"performer":[{"reference":"Patient/1"},{"reference":"Patient/2"}]}`, "Patient/1 Patient/2"},
	{"not a compartment path", `{"resourceType":"Observation","focus":[{"reference":"Patient/9"}],"note":[{"text":"Patient/8"}]}`, ""},
	{"another type's path", `{"resourceType":"Organization","subject":{"reference":"Patient/9"}}`, ""},
	{"nested path", `{"resourceType":"Appointment","participant":[{"actor":{"reference":"Location/1"}},{"actor":{"reference":"Patient/4"}}]}`, "Patient/4"},
	{"own and foreign base", `{"resourceType":"Group","member":[{"entity":{"reference":"http://own/fhir/Patient/1"}},{"entity":{"reference":"http://other/Patient/1"}}]}`, "Patient/1 http://other/Patient/1"},
	{"logical", `{"resourceType":"Condition","subject":{"identifier":{"system":"s","value":"a&b"}},"asserter":{"identifier":{"value":"doctor"}}}`, "=a&b"},
	{"conditional", `{"resourceType":"Condition","subject":{"reference":"Patient?identifier=s%7C77"}}`, "=77"},
	{"contained", `{"resourceType":"Condition","contained":[{"resourceType":"Patient","id":"p","identifier":[{"value":"5"}]}],"subject":{"reference":"#p"}}`, "=5"},
	{"patient", `{"resourceType":"Patient","id":"1","identifier":[{"value":"mrn"},{"system":"` + nhs + `","value":"943"}],"link":[{"other":{"reference":"Patient/2"}}]}`, "Patient/1=943 Patient/2"},
	{"searchset", `{"resourceType":"Bundle","entry":[{"resource":{"resourceType":"Encounter","id":"e","subject":{"reference":"Patient/1"}}},
		{"resource":{"resourceType":"Flag","subject":{"identifier":{"system":"` + nhs + `","value":"943"}}}},
		{"resource":{"resourceType":"Patient","id":"1","identifier":[{"system":"` + nhs + `","value":"943"}]}},
		{"resource":{"resourceType":"Coverage","beneficiary":{"reference":"Patient/2"}}}],"type":"searchset"}`, "Patient/1=943 Patient/2"},
	{"parameters", `{"resourceType":"Parameters","parameter":[{"name":"return","resource":{"resourceType":"Patient","id":"7"}}]}`, "Patient/7"},
}

func TestPatientsInEveryFormatEncodingAndPieceSize(t *testing.T) {
	for _, c := range patientCases {
		for _, body := range [][]byte{[]byte("\uFEFF " + c.json), asXML(t, c.json)} {
			for _, encoding := range []string{"", "gzip", "deflate"} {
				sent := body
				if encoding != "" {
					sent = compress(encoding, body)
				}
				for _, piece := range []int{1, 7, 1 << 20} {
					r, whole := scan(sent, piece, Options{Encoding: encoding, Bases: []string{"http://own/fhir"}})
					if got := names(r.Patients()); !whole || got != c.want {
						t.Errorf("%s, %q, pieces of %d: %q (whole %v), want %q\n%s", c.name, encoding, piece, got, whole, c.want, body)
					}
				}
			}
		}
	}
}

func TestXMLAsPeopleWriteIt(t *testing.T) {
	const body = `<?xml version="1.0"?><!-- <Patient><id value="no"/> -->
<f:Observation xmlns:f="http://hl7.org/fhir"><f:id value = 'o1' ></f:id>
<f:text><div xmlns="http://www.w3.org/1999/xhtml"><p title="a>b"><![CDATA[</div><f:subject>]]><br/></p></div></f:text>
<f:subject><f:reference id="x" value="Patient&#47;1"/></f:subject></f:Observation>`
	if r, whole := scan([]byte(body), 3, Options{}); !whole || r.ID != "o1" || names(r.Patients()) != "Patient/1" {
		t.Errorf("got %+v, whole %v", r, whole)
	}
}

func TestEntries(t *testing.T) {
	const body = `{"resourceType":"Bundle","type":"batch","link":[{"url":"n","relation":"next"}],"entry":[
		{"fullUrl":"urn:uuid:1","resource":{"resourceType":"Flag","meta":{"security":[{"system":"s","code":"R"}]},"subject":{"reference":"urn:uuid:2"}},"request":{"method":"POST","url":"Flag"}},
		{"response":{"status":"403","outcome":{"resourceType":"OperationOutcome","issue":[{"severity":"error","code":"forbidden","diagnostics":"no"}]}}}]}`
	want := &Resource{Type: "Bundle", BundleType: "batch", NextPage: "n", Entries: []Entry{
		{FullURL: "urn:uuid:1", Method: "POST", URL: "Flag", Resource: &Resource{Type: "Flag", Placeholders: []string{"urn:uuid:2"}, Labels: []Coding{{"s", "R"}}}},
		{Status: "403", Outcome: &Resource{Type: "OperationOutcome", Issues: []Issue{{Severity: "error", Code: "forbidden", Diagnostics: "no"}}}},
	}}
	for _, text := range [][]byte{[]byte(body), asXML(t, body)} {
		got, _ := scan(text, 5, Options{KeepEntries: true})
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
	}
}

func TestTheEndIsSeenWithItsLastPiece(t *testing.T) {
	body := []byte(patientCases[0].json)
	for encoding, sent := range map[string][]byte{"": body, "gzip": slices.Concat(compress("gzip", body[:9]), compress("gzip", body[9:]))} {
		s := NewScanner(Options{Encoding: encoding})
		if first, second := s.Scan(sent[:20]), s.Scan(sent[20:]); first != Reading || second != Complete {
			t.Errorf("%q: states %d and %d", encoding, first, second)
		}
		s.End()
	}
}

func TestWhatIsNotFHIR(t *testing.T) {
	for _, body := range []string{"", "%PDF", "<html><body/></html>", `[{"op":"add"}]`, `{"a":1}`, "<ClinicalDocument/>", `{"a":` + strings.Repeat("[", 1<<20)} {
		if r, whole := scan([]byte(body), 512, Options{}); r != nil || whole {
			t.Errorf("%.20q gave %+v", body, r)
		}
	}
	if r, _ := scan([]byte(patientCases[0].json), 512, Options{Encoding: "br"}); r != nil {
		t.Errorf("an unknown encoding gave %+v", r)
	}
}

func TestABodyCutShortKeepsItsPatients(t *testing.T) {
	const body = `{"resourceType":"Bundle","entry":[{"resource":{"resourceType":"Patient","id":"1"}},{"resource":{"resourceType":"Flag","subject":{"reference":"Patient/2"},"co`
	if r, whole := scan([]byte(body), 64, Options{}); whole || names(r.Patients()) != "Patient/1 Patient/2" {
		t.Errorf("got %+v, whole %v", r, whole)
	}
}

func TestLines(t *testing.T) {
	body := patientCases[0].json + "\r\n" + patientCases[5].json + "\n"
	if r, whole := scan([]byte(body), 9, Options{Lines: true}); !whole || names(r.Patients()) != "Patient/1 Patient/4" {
		t.Errorf("got %+v, whole %v", r, whole)
	}
}

func TestAHugeValueIsNotHeld(t *testing.T) {
	piece := bytes.Repeat([]byte("QUJD"), 8<<10)
	for _, around := range [][2]string{
		{`{"resourceType":"Flag","id":"`, `","subject":{"reference":"Patient/1"}}`},
		{`<Flag><id value="`, `"/><subject><reference value="Patient/1"/></subject></Flag>`},
	} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		s := NewScanner(Options{})
		s.Scan([]byte(around[0]))
		for range 2000 {
			s.Scan(piece)
		}
		s.Scan([]byte(around[1]))
		r, _ := s.End()
		runtime.ReadMemStats(&after)
		if allocated := after.TotalAlloc - before.TotalAlloc; names(r.Patients()) != "Patient/1" || allocated > 1<<20 {
			t.Errorf("patients %q, %d bytes allocated for a value of 64 MB", names(r.Patients()), allocated)
		}
	}
}

func TestTooManyPatientsAreOwnedUpTo(t *testing.T) {
	var set Patients
	for i := range MaxPatients + 1 {
		set.Add(Patient{Reference: fmt.Sprint("Patient/", i)})
	}
	if len(set.List()) != MaxPatients || !set.Overflow {
		t.Errorf("%d patients, overflow %v", len(set.List()), set.Overflow)
	}
}

func rewritten(source io.Reader, rewrite func(string) string) string {
	r := RewriteLinks(source, rewrite)
	defer r.Close()
	out, _ := io.ReadAll(r)
	return string(out)
}

func TestRewriteLinks(t *testing.T) {
	move := func(url string) string { return strings.Replace(url, "http://up/", "https://proxy/fhir/", 1) }
	for body, want := range map[string]string{
		`{ "link":[{"url":"http:\/\/up\/?a=1\u0026b"},{"url":"http:\/\/x"}],"entry":[{"fullUrl":"http://up/P/1"}]} `: `{ "link":[{"url":"https://proxy/fhir/?a=1&b"},{"url":"http:\/\/x"}],"entry":[{"fullUrl":"http://up/P/1"}]} `,
		`<Bundle><link><url value='http://up/?a&amp;b'/></link></Bundle>`:                                            `<Bundle><link><url value='https://proxy/fhir/?a&amp;b'/></link></Bundle>`,
		`{"link":[{"url":"http://up/cut`: `{"link":[{"url":"http://up/cut`,
	} {
		for _, source := range []io.Reader{strings.NewReader(body), iotest.OneByteReader(strings.NewReader(body))} {
			if got := rewritten(source, move); got != want {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		}
	}
}

func FuzzScanner(f *testing.F) {
	for _, c := range patientCases {
		f.Add([]byte(c.json))
	}
	f.Add([]byte(`<Bundle><link><url value="u"/></link><entry><resource><Patient><id value="1"/></Patient></resource></entry></Bundle>`))
	f.Add([]byte(`{"link":[{"url":"u"}],"":{"":1}}`))
	f.Fuzz(func(t *testing.T, body []byte) {
		atOnce, _ := scan(body, len(body)+1, Options{KeepEntries: true})
		byByte, _ := scan(body, 1, Options{KeepEntries: true})
		if diff := cmp.Diff(atOnce, byByte); diff != "" {
			t.Errorf("the pieces matter: %s", diff)
		}
		if got := rewritten(iotest.OneByteReader(bytes.NewReader(body)), func(url string) string { return url }); got != string(body) {
			t.Errorf("rewriting nothing gave %q", got)
		}
		mark := func(url string) string { return url + "x" }
		if a, b := rewritten(bytes.NewReader(body), mark), rewritten(iotest.OneByteReader(bytes.NewReader(body)), mark); a != b {
			t.Errorf("rewritten as %q and as %q", a, b)
		}
	})
}
