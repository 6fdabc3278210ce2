package fhirpath

import (
	"bytes"
	"encoding/xml"
	"errors"
	"io"
	"strings"
	"unicode"
)

const (
	xhtmlNamespace = "http://www.w3.org/1999/xhtml"
	xmlNamespace   = "http://www.w3.org/XML/1998/namespace"
)

// narrativeVerdict is the last answer of htmlChecks(): txt-1 and txt-2 both ask for it.
type narrativeVerdict struct {
	xhtml string
	ok    bool
}

func htmlChecks(m *machine, in []Value) []Value {
	xhtml, ok := singleString(in)
	if !ok {
		return nil
	}
	if m.env.narrative.xhtml != xhtml {
		m.spend(len(xhtml) / bytesPerStep)
		m.env.narrative = narrativeVerdict{xhtml, isNarrative(xhtml)}
	}
	return boolean(m.env.narrative.ok)
}

// isNarrative reports whether xhtml is one well-formed div that has only basic
// formatting (txt-1) and some text or an image (txt-2).
func isNarrative(xhtml string) bool {
	decoder := xml.NewDecoder(strings.NewReader(xhtml))
	depth, roots, hasContent := 0, 0, false
	for {
		token, err := decoder.Token()
		if err != nil {
			return errors.Is(err, io.EOF) && roots == 1 && hasContent
		}
		switch t := token.(type) {
		case xml.StartElement:
			if !isAllowed(t) || depth == 0 && t.Name.Local != "div" {
				return false
			}
			if depth++; depth == 1 {
				roots++
			}
			hasContent = hasContent || t.Name.Local == "img"
		case xml.EndElement:
			depth--
		case xml.CharData:
			if len(bytes.Trim(t, " \t\r\n")) > 0 {
				if hasContent = true; depth == 0 {
					return false
				}
			}
		case xml.Directive, xml.ProcInst:
			return false
		}
	}
}

func isAllowed(e xml.StartElement) bool {
	if e.Name.Space != xhtmlNamespace || !isNarrativeElement(e.Name.Local) {
		return false
	}
	for _, a := range e.Attr {
		switch space, name := a.Name.Space, a.Name.Local; {
		case space == "xmlns" || space == "" && name == "xmlns":
		case space == xmlNamespace && (name == "lang" || name == "space"):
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
