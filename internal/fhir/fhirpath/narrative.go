package fhirpath

import (
	"errors"
	"io"
	"strings"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

const (
	xhtmlNamespace = "http://www.w3.org/1999/xhtml"
	// maxNarrativeDepth is as deep as package fhir writes a narrative as markup.
	maxNarrativeDepth = 1024
)

func htmlChecks(m *machine, in []Value) []Value {
	xhtml, ok := singleString(in)
	if !ok {
		return nil
	}
	m.spend(len(xhtml) / bytesPerStep)
	return boolean(isNarrative(xhtml))
}

// isNarrative reports whether xhtml is one well-formed div that has only basic
// formatting (txt-1) and some text or an image (txt-2).
func isNarrative(xhtml string) bool {
	s := xmlscan.New(xhtml, xmlscan.Options{MaxDepth: maxNarrativeDepth})
	if strings.TrimSpace(xhtml[:s.Offset()]) != "" { // a byte order mark or an XML declaration
		return false
	}
	hasContent := false
	for {
		t, err := s.Next()
		if err != nil {
			return errors.Is(err, io.EOF) && hasContent
		}
		switch t.Kind {
		case xmlscan.StartElement:
			if !isAllowed(t) || s.Depth() == 1 && t.Name.Local != "div" {
				return false
			}
			hasContent = hasContent || t.Name.Local == "img"
		case xmlscan.Text:
			hasContent = hasContent || !t.IsSpace()
		case xmlscan.ProcInst:
			return false
		}
	}
}

func isAllowed(e *xmlscan.Token) bool {
	if e.Name.Space != xhtmlNamespace || !isNarrativeElement(e.Name.Local) {
		return false
	}
	for _, a := range e.Attrs {
		switch space, name := a.Name.Space, a.Name.Local; {
		case space == xmlscan.XMLNamespace && (name == "lang" || name == "space"):
		case space != "" || !isNarrativeAttribute(name):
			return false
		case (name == "href" || name == "src" || name == "cite" || name == "longdesc") && runsScript(a.Value):
			return false
		}
	}
	return true
}

// runsScript ignores blanks and controls in the scheme, as browsers do.
func runsScript(url string) bool {
	scheme, _, found := strings.Cut(url, ":")
	scheme = strings.Map(func(r rune) rune {
		if r <= ' ' {
			return -1
		}
		return unicode.ToLower(r)
	}, scheme)
	return found && (scheme == "javascript" || scheme == "vbscript")
}

// isNarrativeElement lists HTML 4.0's chapters 7 to 11 and 15 without the
// document frame, ins, del and what is deprecated, and with links and images.
func isNarrativeElement(name string) bool {
	switch name {
	case "div", "span", "p", "br", "hr", "h1", "h2", "h3", "h4", "h5", "h6", "address", "bdo", "pre", "blockquote", "q",
		"em", "strong", "dfn", "code", "samp", "kbd", "var", "cite", "abbr", "acronym", "sub", "sup",
		"tt", "i", "b", "big", "small", "ul", "ol", "li", "dl", "dt", "dd",
		"table", "caption", "thead", "tfoot", "tbody", "colgroup", "col", "tr", "th", "td", "a", "img", "map", "area":
		return true
	}
	return false
}

func isNarrativeAttribute(name string) bool {
	switch name {
	case "id", "idref", "class", "style", "title", "lang", "dir", "accesskey", "tabindex",
		"href", "hreflang", "name", "type", "charset", "rel", "rev", "shape", "coords", "nohref", "cite",
		"src", "alt", "longdesc", "width", "height", "usemap", "ismap", "border", "hspace", "vspace",
		"summary", "frame", "rules", "cellspacing", "cellpadding", "span", "align", "valign", "char", "charoff",
		"abbr", "axis", "headers", "scope", "rowspan", "colspan", "nowrap", "bgcolor",
		"start", "value", "compact", "clear", "noshade", "size":
		return true
	}
	return false
}
