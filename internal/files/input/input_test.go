package input

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"golang.org/x/text/encoding/unicode"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// expand replaces each of @a, @b, @c by an event in JSON, and %a, %b, %c by one in XML.
func expand(text string) string {
	for _, id := range []string{"a", "b", "c"} {
		text = strings.ReplaceAll(text, "@"+id, `{"resourceType":"AuditEvent","id":"`+id+`"}`)
		text = strings.ReplaceAll(text, "%"+id, `<AuditEvent xmlns="http://hl7.org/fhir"><id value="`+id+`"/></AuditEvent>`)
	}
	return text
}

// describe gives a document's line and its id, or else what it has instead.
func describe(d Document) string {
	what := string(d.Data)
	switch {
	case d.Err != nil:
		what = "error " + d.Err.Error()
	case d.Skipped != "":
		what = "skipped " + d.Skipped
	case d.Note != "":
		what = "note " + d.Note
	case d.Kind == intake.TableRow:
		what = "row " + strings.Join(d.Row.Cells, "|") + " " + d.Row.Fault
	case d.Kind == intake.FHIR:
		n, issues, err := fhir.Decoder{Version: fhir.R4, Format: d.Format, Namespaces: d.Namespaces}.Decode(d.Data)
		if what = strings.TrimSpace(n.Text("id") + " " + d.FullURL); err != nil || issues != nil {
			what = "refused"
		}
	}
	return fmt.Sprint(d.Line, " ", what)
}

func read(source io.Reader, limit int) (described []string) {
	for d := range Read([]string{"-"}, Options{Stdin: source, MaxBytes: limit}) {
		described = append(described, describe(d))
	}
	return described
}

// matches compares with wanted descriptions, in which "*" stands for any text.
func matches(got, want []string) bool {
	return slices.EqualFunc(got, want, func(g, w string) bool {
		before, after, wild := strings.Cut(w, "*")
		return g == w || wild && strings.HasPrefix(g, before) && strings.Contains(g, after)
	})
}

func zipped(text string) string {
	var b bytes.Buffer
	w := gzip.NewWriter(&b)
	_, _ = io.WriteString(w, text)
	_ = w.Close()
	return b.String()
}

const (
	testLimit = 1000
	bundle    = `{"resourceType":"Bundle","entry":[`
	xmlBundle = `<Bundle xmlns="http://hl7.org/fhir">`
	latin1    = `<?xml version="1.0" encoding="ISO-8859-1"?>`
)

var large = strings.Repeat("x", 20*testLimit)

var layouts = []struct {
	name, text string
	want       []string
}{
	{"one resource", "\n{\n  \"id\": \"é\\\"}\",\n  \"resourceType\": \"AuditEvent\"\n}\n", []string{`2 é"}`}},
	{"NDJSON", "@a\n\n@b\n{\"resourceType\":\"Patient\"}\n{}\n@c", []string{"1 a", "3 b", "4 skipped*Patient", "5 refused", "6 c"}},
	{"a misspelled type", `{"resourceType":"auditEvent"}`, []string{"1 refused"}},
	{"a code fence", "```json\n@a\n```", []string{"1 error*Markdown"}},
	{"concatenated", "@a@b \uFEFF@c", []string{"1 a", "1 b", "1 c"}},
	{"arrays", "[\n@a,\n[@b], 7]\n[@c]", []string{"2 a", "3 b", "3 error*not a resource", "4 c"}},
	{"first line cut in a string", "{\"id\":\"x\n@a", []string{"1 error*string", "2 a"}},
	{"first line without its start", "x\"}\n@a\n@b", []string{"1 error*expected `{`", "2 a", "3 b"}},
	{"lines cut at a value", "{\"a\":[\n@a\n{\"a\":\nrubbish\n@b", []string{"1 error*end of the text", "2 a", "3 error*", "4 error*", "5 b"}},
	{"a stray bracket", `{"resourceType":"AuditEvent"},"id":"x"}` + "\n@a", []string{"1 error*found `,`", "2 a"}},
	{"a fault in an indented document", "{\n \"a\": [1,\n \"b\": 2\n}\n@a", []string{"3 error*up to line 4", "5 a"}},
	{"a broken line of an array", "[\n@a,\n{\"x\n@b,\n@c]", []string{"2 a", "3 error*", "4 b", "5 c"}},
	{"too large", `{"id":"` + large + "\"}\n@a", []string{"1 error*limit", "2 a"}},
	{
		"nested Bundles",
		bundle + `{"resource":@a,"fullUrl":"urn:a"},{"request":{}},` + "\n" + `{"resource":` + bundle + `{"resource":@b}]}}],"id":"x"}` + "\n@c",
		[]string{"1 a urn:a", "1 skipped*without a resource", "2 b", "3 c"},
	},
	{
		"a large Bundle with sorted keys",
		`{"entry":[{"resource":{"resourceType":"Binary","data":"` + large + `"}},{"resource":@a}],"resourceType":"Bundle"}`,
		[]string{"1 skipped*Binary", "1 a"},
	},
	{"a List", `{"entry":[{"item":{}}],"resourceType":"List"}`, []string{"1 skipped*List"}},
	{"a Bundle cut at an entry", bundle + "{\"resource\":@a},\n@b", []string{"1 a", "2 error*found a resource", "2 b"}},
	{"a Bundle cut at a value", `{"resourceType":"Bundle","meta":` + "\n@a\n@b", []string{"2 error*", "2 a", "3 b"}},
	{"deep arrays", strings.Repeat("[", 100) + strings.Repeat("]", 100) + "\n@a", []string{"1 error*nested", "2 a"}},
	{"XML", "<?xml version=\"1.0\"?>\n<!-- <x> -->%a\n%b<!-- end -->", []string{"1 a", "3 b"}},
	{
		"XML Bundles",
		xmlBundle + "<type value='a>b'/><entry xmlns:f='http://hl7.org/fhir'><fullUrl value='urn:a'/><resource>\n" +
			"<f:AuditEvent><id value='é'/><!-- </f:AuditEvent> --></f:AuditEvent></resource></entry><entry/>\n" +
			"<entry><resource><Bundle><entry><resource><AuditEvent><a></AuditEvent></resource></entry></Bundle></resource></entry>\n" +
			"<entry><resource><AuditEvent><id value='" + large + "'/></AuditEvent></resource></entry>" +
			"<entry><resource><Patient/></resource></entry><entry><resource>%b</resource></entry></Bundle>",
		[]string{"2 é urn:a", "2 skipped*", "3 refused", "4 error*limit", "4 skipped*Patient", "4 b"},
	},
	{"an XML Bundle cut short", xmlBundle + "<entry><resource>%a</resource>\n", []string{"1 a", "2 error*not closed"}},
	{"a DTD", `<!DOCTYPE a [<!ENTITY e "x">]>%a`, []string{"1 error*DTD"}},
	{"other XML", "<html><p/></html>", []string{"1 error*html"}},
	{
		"audit messages",
		"<AuditMessage a=\"><b></AuditMessage>\n<AuditMessage><cut<?xml version='1.0'?><x:AuditMessage/>",
		[]string{"1 <AuditMessage a=\"><b></AuditMessage>", "2 <AuditMessage><cut", "2 <?xml version='1.0'?><x:AuditMessage/>"},
	},
	{"wrapped audit messages", "<Log>\n<AuditMessage/>\n<AuditMessage/></Log>", []string{"2 <AuditMessage/>", "3 <AuditMessage/>"}},
	{"Turtle", "# c\n@prefix f: <http://hl7.org/fhir/> .\n[ a f:AuditEvent; f:id [ f:v 'é' ] ] .", []string{"1 é"}},
	{"a Turtle Bundle", turtleBundle + "f:entry (" + turtleEntry("AuditEvent", "f:id [ f:v 'é' ]") + ") ] .", []string{"3 é"}},
	{"syslog", "<85>1 - - - - - - a\n\n<85>1 - - - - - - b\n", []string{"1 <85>1 - - - - - - a", "3 <85>1 - - - - - - b"}},
	{"counted syslog", "5 <1>ab5 <1>cd", []string{"1 <1>ab", "1 <1>cd"}},
	{"JSON log lines", `{"level":"info","msg":"GET /AuditEvent"}` + "\n@a\n" + `{"log":"INFO {\"id\":\"b\",\"resourceType\":\"AuditEvent\"}\n"}` +
		"\n  at main.go:1\n" + `{"audit":{"event":@c},"copy":@c}`, []string{"2 a", "3 b", "5 c", "0 skipped 2 lines*"}},
	{"a log with no event", `{"level":"info"}`, []string{"0 error*no audit event"}},
	{
		"text log lines",
		"[2025-03-01 10:00:00] up {\"port\":1}\n[2025-03-01 10:00:01] {main} \"x\" @a in 3 ms\nINFO %b\nINFO {\n \"resourceType\": \"AuditEvent\", \"id\": \"c\"\n}\n" +
			"WARN {\"resourceType\":\"AuditEvent\",\"id\nINFO no <AuditMessage> came",
		[]string{"2 a", "3 b", "4 c", "7 refused", "0 skipped 2 lines*"},
	},
	{"a banner before NDJSON", "Starting\n@a\n", []string{"2 a", "0 skipped 1 line*"}},
	{"escaped events", `t=1 msg="{\"resourceType\":\"AuditEvent\",\"id\":\"a\"}"` + "\n" + `2,"{""resourceType"":""AuditEvent"",""id"":""b""}",x`, []string{"1 a", "2 b"}},
	{"elasticdump", `{"_index":"i","_id":"1","_source":@a}` + "\n" + `{"_source":{"message":"\u003cAuditMessage><a/></AuditMessage>"}}`, []string{"1 a", "2 <AuditMessage><a/></AuditMessage>"}},
	{"a bulk file", `{"index":{"_id":"1"}}` + "\n@a\n" + `{"create":{}}` + "\n@b\n", []string{"2 a", "4 b"}},
	{"a large search response", `{"took":1,"hits":{"total":{"value":99},"hits":[` + strings.Repeat(`{"_source":@a},`, 98) + `{"_source":@a}]}}`, slices.Repeat([]string{"1 a"}, 99)},
	{
		"mongoexport",
		`[{"_id":{"$oid":"1"},"rawMessage":"<85>1 - - - - - - <AuditMessage/> <AuditMessage >","eventIdentification":{}},` + "\n" +
			`{"eventIdentification":{"eventDateTime":{"$date":{"$numberLong":"1000"}},"eventID":{"code":"1<"}},"activeParticipant":[{"_id":"x","userID":"u"}]}]`,
		[]string{
			"1 <85>1 - - - - - - <AuditMessage/> <AuditMessage >",
			`2 <AuditMessage><EventIdentification EventDateTime="1970-01-01T00:00:01Z"><EventID code="1&lt;"></EventID></EventIdentification><ActiveParticipant UserID="u">*`,
		},
	},
	{
		"CSV",
		"\nAccess report\nDate;Time;User ID;MRN;Action;Row\n13/02/2025;10:00;u;1;View\n01/02/2025;10:01;\"u;2;Edit\n01/02/2025;10:02;u;3;View;4;5\n01/02/2025;10:03;u;4;Frob\nEnd of report\n",
		[]string{
			`0 note mapping: time = "Date" + "Time", user = "User ID", patient = "MRN", action = "Action"`, "0 note times*dates as dmy", `0 note columns not used*"Row"`,
			`0 note actions: "View" = view`, `0 note actions that are not understood*"Frob"`,
			"4 row 13/02/2025|10:00|u|1|View ", "5 row*quote is not closed", "6 row*more cells", "7 row 01/02/2025|10:03|u|4|Frob ", "8 skipped*total",
		},
	},
	{"an open order of dates", "When,User,MRN\n01/02/2025 10:00,u,1\n", []string{`0 error none*column "When": the day or the month may be first`}},
	{"unknown headings", "Date,Bruk,Pas\n2025-02-01 10:00,u,1\n", []string{"0 error*--map"}},
	{
		"JSON rows",
		`{"ts":1740823200,"user":{"id":"u"},"action":"login"}` + "\n" + `{"mrn":7,"ts":1740823201,"user":{"id":"u"},"action":null}`,
		[]string{`0 note mapping: time = "ts", user = "user.id", patient = "mrn", action = "action"`, "0 note times*", "0 note actions*", "1 row 1740823200|u|login| ", "2 row 1740823201|u||7 "},
	},
	{"an archive that is not read", "Rar!\x1a", []string{"0 error*unpack it"}},
	{"nothing", " \n", []string{"0 error*empty"}},
	{"prose", "Hello", []string{"0 error*not FHIR"}},
}

func TestLayoutsHoweverTheyAreSaved(t *testing.T) {
	utf16 := func(order unicode.Endianness, bom unicode.BOMPolicy, text string) string {
		encoded, _ := unicode.UTF16(order, bom).NewEncoder().String(text)
		return encoded
	}
	for _, layout := range layouts {
		text := expand(layout.text)
		for saved, data := range map[string]string{
			"plain": text, "BOM": byteOrderMark + text, "CRLF": strings.ReplaceAll(text, "\n", "\r\n"),
			"UTF-16BE": utf16(unicode.BigEndian, unicode.IgnoreBOM, text),
			"gzip":     zipped(utf16(unicode.LittleEndian, unicode.UseBOM, text)),
		} {
			for _, source := range []io.Reader{strings.NewReader(data), iotest.OneByteReader(strings.NewReader(data))} {
				if got := read(source, testLimit); !matches(got, layout.want) {
					t.Errorf("%s, %s:\ngot  %.200q\nwant %q", layout.name, saved, got, layout.want)
				}
			}
		}
	}
}

func TestCharsetsAndDamage(t *testing.T) {
	event := strings.Replace(expand("%a"), `"a"`, "\"\xe9\"", 1)
	whole := zipped(expand("@a\n@b\n"))
	for text, want := range map[string][]string{
		latin1 + "\n" + event: {"2 é"},
		latin1 + xmlBundle + "<entry><resource>" + event + "</resource></entry></Bundle>": {"1 é"},
		byteOrderMark + latin1 + strings.Replace(event, "\xe9", "é", 1):                   {"1 é"},
		strings.Replace(latin1, "ISO-8859-1", "US-ASCII", 1) + "\n\n" + event:             {"3 error*us-ascii"},
		latin1 + "<AuditMessage a='\xe9'/>\n<AuditMessage b='\xe9'/>":                     {"1 " + latin1 + "<AuditMessage a='\xe9'/>", "2 " + latin1 + "<AuditMessage b='\xe9'/>"},
		whole[:len(whole)-4]:    {"1 a", "2 b", "3 error*gzip"},
		"{\x00\n\x00\x00\xdc  ": {"2 error*UTF-16LE"},
	} {
		if got := read(strings.NewReader(text), 0); !matches(got, want) {
			t.Errorf("%q:\ngot  %q\nwant %q", text, got, want)
		}
	}
}

func TestFolders(t *testing.T) {
	dir, size := t.TempDir(), int64(0)
	for name, text := range map[string]string{
		"b/2.xml": "@b", "b/1": "%a", "c.txt": zipped(expand("@c")), "a.json": `{"name":"x"}`, "README": "# Notes", ".git/x": "",
	} {
		path, data := filepath.Join(dir, name), []byte(expand(text))
		size += int64(len(data))
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	paths := []string{filepath.Join(dir, "missing"), dir, filepath.Join(dir, "README")}
	size += int64(len("# Notes"))
	var got []string
	var progress int64
	for d := range Read(paths, Options{Progress: func(n int64) { progress = n }}) {
		got = append(got, filepath.Base(d.File)+":"+describe(d))
	}
	want := []string{"missing:0 error*", ".git:0 skipped*", "README:0 skipped*", "a.json:1 skipped*", "1:1 a", "2.xml:1 b", "c.txt:1 c", "README:0 error*"}
	if !matches(got, want) || progress != size || Size(paths) != size || Size([]string{"-"}) != -1 {
		t.Errorf("got %q, progress %d, size %d of %d", got, progress, Size(paths), size)
	}
}

// endless repeats a text for ever.
type endless struct {
	text string
	at   int
}

func (e *endless) Read(b []byte) (int, error) {
	n := copy(b, e.text[e.at:])
	e.at = (e.at + n) % len(e.text)
	return n, nil
}

func TestEndlessInputIsStreamed(t *testing.T) {
	for start, item := range map[string]string{
		"": "@a\n", "[": "@a,", bundle: `{"resource":@a},`, `{"entry":[`: `{"resource":@a},`,
		xmlBundle: "<entry><resource>%a</resource></entry>", "<Log>": "<AuditMessage/>", "\n": "<1>a\n",
	} {
		count := 0
		for d := range Read([]string{"-"}, Options{Stdin: io.MultiReader(strings.NewReader(start), &endless{text: expand(item)}), MaxBytes: testLimit}) {
			if count++; d.Data == nil {
				t.Fatalf("%s: %s", start, describe(d))
			} else if count == 5000 {
				break
			}
		}
		if count != 5000 {
			t.Errorf("%s: %d documents", start, count)
		}
	}
}

func TestOversizedDocumentsAreNotKept(t *testing.T) {
	const size = 16 << 20
	for _, around := range [][2]string{{`{"id":"`, `"}@a`}, {`<AuditEvent id="`, `"/>%a`}} {
		var before, after runtime.MemStats
		runtime.ReadMemStats(&before)
		got := read(io.MultiReader(strings.NewReader(around[0]), io.LimitReader(&endless{text: large}, size), strings.NewReader(expand(around[1]))), testLimit)
		runtime.ReadMemStats(&after)
		if used := after.TotalAlloc - before.TotalAlloc; !matches(got, []string{"1 error*limit", "1 a"}) || used > size/4 {
			t.Errorf("got %q with %d bytes allocated", got, used)
		}
	}
}

func TestCorpusFilesAreOneDocumentEach(t *testing.T) {
	for pattern, kind := range map[string]*intake.Kind{
		"fhir/examples/*/*.*": intake.FHIR, "atna/messages/*.xml": intake.AuditMessage,
		"atna/messages/*.syslog": intake.SyslogMessage, "atna/messages/*.frame": intake.SyslogMessage,
	} {
		for _, path := range testenv.CorpusFiles(t, pattern) {
			docs, whole := slices.Collect(Read([]string{path}, Options{})), testenv.ReadFile(t, path)
			if len(docs) != 1 || docs[0].Kind != kind || !bytes.Contains(whole, docs[0].Data) || len(docs[0].Data) < len(whole)-10 {
				t.Errorf("%s: %d documents, the first %.100s", path, len(docs), describe(docs[0]))
			}
		}
	}
}

func FuzzRead(f *testing.F) {
	for _, layout := range layouts {
		f.Add([]byte(strings.ReplaceAll(expand(layout.text), large, large[:300])))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		for d := range Read([]string{"-"}, Options{Stdin: bytes.NewReader(data), MaxBytes: 200}) {
			set := slices.DeleteFunc([]bool{len(d.Data) > 0, d.Skipped != "", d.Note != "", d.Err != nil}, func(b bool) bool { return !b })
			if len(set) != 1 {
				t.Fatalf("%+v", d)
			}
		}
		whole, slow := read(bytes.NewReader(data), 0), read(iotest.OneByteReader(bytes.NewReader(data)), 0)
		if !slices.Equal(whole, slow) {
			t.Fatalf("the size of reads matters:\n%q\n%q", whole, slow)
		}
	})
}

func BenchmarkNDJSON(b *testing.B) {
	line := `{"resourceType":"AuditEvent","agent":[` + strings.Repeat(`{"who":{"reference":"Practitioner/example"}},`, 40) + "{}]}\n"
	text := strings.Repeat(line, 1000)
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		for d := range Read([]string{"-"}, Options{Stdin: strings.NewReader(text)}) {
			if d.Err != nil {
				b.Fatal(d.Err)
			}
		}
	}
}
