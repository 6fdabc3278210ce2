package xmlscan

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"
)

// trace renders every token of a scan.
func trace(s *Scanner) (string, error) {
	var b strings.Builder
	for {
		t, err := s.Next()
		if errors.Is(err, io.EOF) {
			return b.String(), nil
		} else if err != nil {
			return b.String(), err
		}
		switch t.Kind {
		case StartElement:
			b.WriteString("(" + expanded(t.Name))
			for _, a := range t.Attrs {
				fmt.Fprintf(&b, " %s=%s", expanded(a.Name), a.Value)
				if a.Cut {
					b.WriteString("…")
				}
			}
			b.WriteString(":")
		case EndElement:
			b.WriteString(")")
		case Text:
			b.WriteString(t.Text)
		default:
			fmt.Fprintf(&b, "[%s|%s]", t.Name, t.Text)
		}
	}
}

func expanded(n Name) string {
	if n.Space == "" {
		return n.Local
	}
	return "{" + n.Space + "}" + n.Local
}

var wellFormed = map[string]string{
	"\uFEFF\n<?xml version='1.0' encoding=\"UTF-8\" standalone='no' ?>\n<a/>\n": "(a:)",
	"<a b = '1\t2\r\n3&#10;&lt;\"'>x\r\ny\r&#x1F600;&amp;]]</a >":               "(a b=1 2 3\n<\":x\ny\n😀&]])",
	"<!--c--><a><![CDATA[<&]]]><?p  q?></a><!---->":                             "[|c](a:<&][p|q])[|]",
	`<a xmlns="u" p:b="1" b="2" xmlns:p="v"><p:c xmlns=""><d/></p:c><e/></a>`:   "({u}a {v}b=1 b=2:({v}c:(d:))({u}e:))",
	`<é·1 xml:lang="de"/>`: "(é·1 {" + XMLNamespace + "}lang=de:)",
}

func TestWellFormed(t *testing.T) {
	for text, want := range wellFormed {
		if got, err := trace(New(text, Options{})); got != want || err != nil {
			t.Errorf("%q gave %q, %v; want %q", text, got, err, want)
		}
	}
}

var faults = []struct {
	text   string
	offset int
	cause  string
	mended string
}{
	{``, 0, "no root", ""},
	{`<a><b c="1" d="23`, 17, "cut short", "(a:(b c=1 d=23…:))"},
	{`<a>x</a`, 7, "cut short", "(a:x)"},
	{`<a b="1&2&ISO"/>`, 7, "not escaped", "(a b=1&2&ISO:)"},
	{`<a b="<none>"/>`, 6, "not escaped", "(a b=<none>:)"},
	{`<a b="J "K" L" c="1"/>`, 9, "", `(a b=J "K" L c=1:)`},
	{`<a b=1 c/>`, 5, "quotation", "(a b=1 c=:)"},
	{`<a b="1"c="2"/>`, 8, "separated", "(a b=1 c=2:)"},
	{`<a b="1" b="2"/>`, 9, "repeated", "(a b=1 b=2:)"},
	{`<a xmlns:p="u" xmlns:q="u" p:b="" q:b=""/>`, 34, "repeated", "(a {u}b= {u}b=:)"},
	{`<p:a/>`, 0, "not declared", "(a:)"},
	{`<a:b:c/>`, 1, "colon", "(a:b:c:)"},
	{`<a xmlns:xml="u"/>`, 3, "reserved", "(a:)"},
	{`<a><b>x</a>`, 7, "does not match", "(a:(b:x))"},
	{`<a></b>1 < 2</a>`, 3, "does not match", "(a:1 < 2)"},
	{`<!DOCTYPE a [<!-- ' --><!ENTITY e ">">]><a>&e;</a>`, 0, "document type", "(a:&e;)"},
	{`<a>&nbsp;</a>`, 3, "unknown entity", "(a:&nbsp;)"},
	{"<a>&#0;\x01</a>", 3, "not allowed", "(a:\uFFFD\uFFFD)"},
	{"<a>\xff</a>", 3, "UTF-8", "(a:\uFFFD)"},
	{`<a>]]></a>`, 3, "]]>", "(a:]]>)"},
	{`<a><!--x---></a>`, 3, "comment", "(a:[|x-])"},
	{`<a/>x`, 4, "outside", "(a:)"},
	{`<a/><b/>`, 4, "more than one", "(a:)(b:)"},
	{`<?xml encoding="x"?><a/>`, 0, "declaration", "(a:)"},
	{`<a><?xml version="1.0"?></a>`, 3, "declaration", "(a:)"},
	{`<a><b><c><d>x<e/></d></c></b><f/></a>`, 9, "too deeply", "(a:(b:(c:))(f:))"},
}

func TestFaults(t *testing.T) {
	for _, c := range faults {
		_, err := trace(New(c.text, Options{MaxDepth: 3}))
		if e, ok := errors.AsType[*Error](err); !ok || e.Offset != c.offset || !strings.Contains(e.Cause, c.cause) {
			t.Errorf("%q: got %v, want %q at %d", c.text, err, c.cause, c.offset)
		}
		s := New(c.text, Options{MaxDepth: 3, Lenient: true})
		if got, err := trace(s); got != c.mended || err != nil || len(s.Repairs()) == 0 {
			t.Errorf("%q was mended to %q (%v, %v), want %q", c.text, got, err, s.Repairs(), c.mended)
		}
	}
}

func TestManyAttributes(t *testing.T) {
	tag := func(format string, n int) string {
		text := "<a"
		for i := range n {
			text += fmt.Sprintf(format, i)
		}
		return text
	}
	for text, cause := range map[string]string{
		tag(` b%d=""`, maxAttributes) + "/>":        "<nil>",
		tag(` b%d=""`, maxAttributes+1) + "/>":      "1024 attributes",
		tag(` b%d=""`, 40) + ` b7=""/>`:             "repeated",
		tag(` xmlns:p%d="u"`, maxBindings+1) + "/>": "256 namespace",
	} {
		if _, err := trace(New(text, Options{})); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

func TestAnElementIsReadAloneWithItsInheritedBindings(t *testing.T) {
	const text = `<a xmlns="u" xmlns:p="old"><b xmlns:p="v"><p:c><d/></p:c></b></a>`
	s := New(text, Options{})
	_, _ = s.Next()
	_, _ = s.Next()
	scope := s.Bindings()
	if want := []Binding{{"", "u"}, {"p", "v"}}; !slices.Equal(scope, want) {
		t.Fatalf("bindings are %v", scope)
	}
	token, _ := s.Next()
	start := token.Start
	end, _ := s.Skip()
	if got, err := trace(New(text[start:end], Options{Inherited: scope})); got != "({v}c:({u}d:))" || err != nil {
		t.Errorf("got %q, %v", got, err)
	}
}

var sample = `<?xml version="1.0"?><r xmlns="urn:example">` + strings.Repeat(`
  <participant identifier="https://registry.example/services" requestor="true"><role code="110153" label="Quelle ü"/>text</participant>`, 15) + `</r>`

func drain(s *Scanner, text string) {
	s.Reset(text, Options{})
	for _, err := s.Next(); err == nil; _, err = s.Next() {
	}
}

func TestAReusedScannerDoesNotAllocate(t *testing.T) {
	var s Scanner
	if n := testing.AllocsPerRun(10, func() { drain(&s, sample) }); n != 0 || s.Offset() != len(sample) {
		t.Errorf("%v allocations, stopped at %d", n, s.Offset())
	}
}
