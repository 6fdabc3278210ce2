package fhir

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func xmlEvent(content string) string {
	return `<AuditEvent xmlns="http://hl7.org/fhir"><id value="a"/>` + content + `</AuditEvent>`
}

func checkRoundTrips(t *testing.T, name string, n *Node) {
	t.Helper()
	for _, f := range []Format{JSON, XML, Turtle} {
		for _, text := range [][]byte{Append(nil, n, f), AppendIndented(nil, n, f)} {
			if back := mustDecode(t, n.Type.Version, f, text); !n.Equal(back) {
				t.Errorf("%s changed in %s: %s", name, f, difference(n, back))
			}
		}
	}
}

func difference(a, b *Node) string {
	x, y := Append(nil, a, JSON), Append(nil, b, JSON)
	at := 0
	for at < min(len(x), len(y)) && x[at] == y[at] {
		at++
	}
	at = max(0, at-40)
	return fmt.Sprintf("\n%.120s\n%.120s", x[at:], y[at:])
}

func TestEveryFormatIsLossless(t *testing.T) {
	checkRoundTrips(t, "the awkward event", mustDecode(t, R4, JSON, []byte(awkwardEvent)))
	checkRoundTrips(t, "an outcome", Outcome(STU3, []Issue{{Path: "a", Message: "<b>"}}))
	for _, path := range testenv.CorpusFiles(t, "fhir/examples/*/*.json") {
		checkRoundTrips(t, path, mustDecode(t, exampleVersion(path), JSON, testenv.ReadFile(t, path)))
	}
}

func TestTwinsAreEqual(t *testing.T) {
	// The twins' narratives were generated in different locales.
	localTime := regexp.MustCompile(`<b>recorded</b>: [^<]*`)
	for _, pattern := range []string{"*/*.xml", "*/derived-xml/*.xml", "*/*.ttl"} {
		for _, path := range testenv.CorpusFiles(t, "fhir/examples/"+pattern) {
			v, text := exampleVersion(path), testenv.ReadFile(t, path)
			got := mustDecode(t, v, DetectFormat(text), text)
			twin := strings.Replace(strings.TrimSuffix(path, filepath.Ext(path)), "derived-xml", ".", 1) + ".json"
			want := mustDecode(t, v, JSON, testenv.ReadFile(t, twin))
			if v == R5 && filepath.Ext(path) == ".ttl" {
				want.Remove("meta") // the Turtle files have none
			}
			for _, n := range []*Node{got, want} {
				if div := n.Child("text").Child("div"); div != nil {
					div.Value = localTime.ReplaceAllString(div.Value, "")
				}
			}
			if !got.Equal(want) {
				t.Errorf("%s differs from its twin: %s", path, difference(got, want))
			}
		}
	}
}

func TestXMLPassesTheSchemas(t *testing.T) {
	xmllint, dir := testenv.Program(t, "xmllint"), t.TempDir()
	files := map[Version][]string{}
	write := func(n *Node) {
		v := n.Type.Version
		name := filepath.Join(dir, fmt.Sprintf("%s-%d.xml", v, len(files[v])))
		if err := os.WriteFile(name, AppendIndented(nil, n, XML), 0o600); err != nil {
			t.Fatal(err)
		}
		files[v] = append(files[v], name)
	}
	write(mustDecode(t, R4, JSON, []byte(awkwardEvent)))
	for _, path := range testenv.CorpusFiles(t, "fhir/examples/*/*.json") {
		write(mustDecode(t, exampleVersion(path), JSON, testenv.ReadFile(t, path)))
	}
	for v := range files {
		write(Outcome(v, nil))
		args := append([]string{"--noout", "--nonet", "--schema", testenv.Corpus(t, "fhir/xsd", v.String(), "fhir-single.xsd")}, files[v]...)
		if out, err := exec.Command(xmllint, args...).CombinedOutput(); err != nil {
			t.Errorf("%s: %v\n%s", v, err, out)
		}
	}
}

func TestXMLSyntaxVariety(t *testing.T) {
	const text = byteOrderMark + "\r\n" + `<?xml version="1.0" encoding="UTF-16"?><!-- c -->
<f:AuditEvent xmlns:f="http://hl7.org/fhir" xmlns:h="http://www.w3.org/1999/xhtml"
 xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:schemaLocation="a b"><?pi?>
<f:text><h:div><h:b xml:lang='en'><![CDATA[1 < 2]]></h:b><h:br/></h:div></f:text>
<f:outcomeDesc value='a
b&#10;c'> <!-- c --> </f:outcomeDesc></f:AuditEvent>`
	const want = `{"resourceType":"AuditEvent","text":{"div":"<div xmlns=\"http://www.w3.org/1999/xhtml\">` +
		`<b xml:lang=\"en\">1 &lt; 2</b><br/></div>"},"outcomeDesc":"a b\nc"}`
	if got := string(Append(nil, mustDecode(t, R4, XML, []byte(text)), JSON)); got != want {
		t.Errorf("got %s", got)
	}
}

func TestNarrativeStaysInItsElement(t *testing.T) {
	const open = `<div xmlns="http://www.w3.org/1999/xhtml">`
	for div, want := range map[string]string{
		`<div>a</div>`:                       `a`,
		`<?xml version="1.0"?><div>a</div> `: `a`,
		`<div/></text><action value="D"/>`:   `&lt;div/&gt;&lt;/text&gt;&lt;action value=&quot;D&quot;/&gt;`,
		`<div><!--</div>`:                    `&lt;div&gt;&lt;!--&lt;/div&gt;`,
		`<p>a</p>`:                           `&lt;p&gt;a&lt;/p&gt;`,
		open + "\x00</div>":                  "\uFFFD",
	} {
		n := NewResource(R4, "AuditEvent").Set("outcomeDesc", "a\x01\xff\uFFFF")
		n.Add("text").Set("div", div)
		back := mustDecode(t, R4, XML, Append(nil, n, XML))
		if got := back.Child("text").Text("div"); got != open+want+"</div>" || len(back.Children) != 2 || back.Text("outcomeDesc") != "a\uFFFD\uFFFD\uFFFD" {
			t.Errorf("%s: got %s", div, Append(nil, back, JSON))
		}
	}
}

func TestMalformedPrimitivesStayValues(t *testing.T) {
	n := mustDecode(t, R4, XML, []byte(xmlEvent(
		`<extension url="a"><valueInteger value="+1"/></extension><extension url="b"><valueBoolean value="1,&quot;x"/></extension>`)))
	if got := string(Append(nil, n, JSON)); !strings.Contains(got, `"valueInteger":1}`) || !strings.Contains(got, `"valueBoolean":"1,\"x"`) {
		t.Errorf("got %s", got)
	}
}

func TestXMLIssues(t *testing.T) {
	for _, c := range [][3]string{
		{`<recordde value="x"/>`, ".recordde", "did you mean `recorded`?"},
		{`<recorded value="x"/><action value="R"/>`, ".action", "before `recorded`"},
		{`<action value="R"/><action value="R"/>`, ".action", "does not repeat"},
		{`<action>R</action>`, ".action", "text is not allowed"},
		{`<action value=""/>`, ".action", "empty"},
		{`<action value="R" colour="x"/>`, ".action", "no attribute `colour`"},
		{`<action xmlns="urn:x" value="R"/>`, ".action", "namespace"},
		{`<agent><name value="a"/></agent><agent/>`, ".agent[1]", "empty"},
		{`<type code="a"/>`, ".type.code", "must be an element"},
		{`<extension><url value="a"/></extension>`, ".extension[0].url", "must be an attribute"},
		{`<extension><valueCode value="a"/><valueId value="a"/></extension>`, ".extension[0].value", "only one type"},
		{`<text><div>a</div></text>`, ".text.div", "xhtml"},
		{`<contained><Patiemt/></contained>`, ".contained[0]", "did you mean `Patient`?"},
		{`<contained><Basic/><Basic/></contained>`, ".contained[0]", "second"},
	} {
		checkIssue(t, XML, xmlEvent(c[0]), c[1], c[2])
	}
	checkIssue(t, XML, `<AuditEvent><id value="a"/></AuditEvent>`, "", "has none")
}

func TestXMLErrors(t *testing.T) {
	d := Decoder{Version: R4, Format: XML}
	for text, want := range map[string]string{
		`<!DOCTYPE a [<!ENTITY e "x">]>` + xmlEvent(""): "DTD",
		xmlEvent("\n" + `<action value="&e;"/>`):        "line 2, column 16",
		xmlEvent("<agent>"):                             "does not match",
		xmlEvent("") + xmlEvent(""):                     "more than one root",
	} {
		if _, _, err := d.Decode([]byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %s", text, err, want)
		}
	}
	if _, _, err := d.Decode([]byte(xmlEvent(strings.Repeat("<extension>", 100)))); !errors.Is(err, ErrTooDeep) {
		t.Errorf("got %v", err)
	}
}

// fuzzRoundTrip checks that what is read without fault is written so that it reads the same.
func fuzzRoundTrip(f *testing.F, format Format) {
	f.Fuzz(func(t *testing.T, text []byte) {
		for _, v := range []Version{R4, R5} {
			n, issues, err := Decoder{Version: v, Format: format, MaxDepth: 24}.Decode(text)
			if err != nil || len(issues) > 0 {
				continue
			}
			if back := mustDecode(t, v, format, Append(nil, n, format)); !n.Equal(back) {
				t.Fatal(difference(n, back))
			}
		}
	})
}

func FuzzXML(f *testing.F) {
	f.Add(Append(nil, mustDecode(f, R4, JSON, []byte(awkwardEvent)), XML))
	f.Add([]byte(xmlEvent(`<text xmlns:h="http://www.w3.org/1999/xhtml"><h:div h:a="&#39;"><!--c--><?p q?><![CDATA[<]]></h:div></text>`)))
	fuzzRoundTrip(f, XML)
}
