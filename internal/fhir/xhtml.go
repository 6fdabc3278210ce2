package fhir

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/xmlscan"
)

const xhtmlNamespace = "http://www.w3.org/1999/xhtml"

func (t *Type) isXHTML() bool { return t.Name == "xhtml" }

// readDiv reads the element that start opens and returns it as text that stands
// alone: the source itself if it can, or else the same XML written anew.
func readDiv(s *xmlscan.Scanner, start *xmlscan.Token, text string) string {
	from := start.Start
	verbatim := slices.ContainsFunc(start.Declared, func(b xmlscan.Binding) bool { return b.Prefix == "" })
	var rewritten xhtmlWriter
	for t, depth := start, s.Depth(); ; {
		verbatim = verbatim && standsAlone(t, text[t.Start:t.End])
		rewritten.token(t)
		if s.Depth() < depth {
			break
		}
		var err error
		if t, err = s.Next(); err != nil {
			return ""
		}
	}
	if !verbatim {
		return string(rewritten.buf)
	}
	// XML reads every line end as "\n".
	return strings.ReplaceAll(strings.ReplaceAll(text[from:s.Offset()], "\r\n", "\n"), "\r", "\n")
}

// standsAlone reports whether a token's source can be kept as it is. Prefixes may be
// declared outside the div, and HL7's XML has "&#39;" where its JSON has an apostrophe.
func standsAlone(t *xmlscan.Token, source string) bool {
	return t.Name.Prefix == "" && !strings.Contains(source, "&#39;") && !strings.HasPrefix(source, "<![CDATA[") &&
		!slices.ContainsFunc(t.Attrs, func(a xmlscan.Attr) bool { return a.Name.Prefix != "" && a.Name.Prefix != "xml" })
}

// xhtml writes a narrative. Text that is not one well-formed div is written as
// the text of a div, so that it can never be markup outside it.
func (w *writer) xhtml(div string) {
	const maxDepth = 1024
	div = strings.Map(xmlChar, div)
	s := xmlscan.New(div, xmlscan.Options{MaxDepth: maxDepth, Inherited: []xmlscan.Binding{{URI: xhtmlNamespace}}})
	if root := nextElement(s); root != nil && root.Name.Local == "div" && root.Name.Space == xhtmlNamespace {
		if markup := readDiv(s, root, div); drain(s) == nil {
			w.text(markup)
			return
		}
	}
	w.text(`<div xmlns="` + xhtmlNamespace + `">`)
	w.escaped(div, false)
	w.text("</div>")
}

// xhtmlWriter writes tokens with no prefixes on elements, and declares what they need.
type xhtmlWriter struct {
	writer
	spaces []string // of the open elements
}

func (w *xhtmlWriter) token(t *xmlscan.Token) {
	switch t.Kind {
	case xmlscan.StartElement:
		w.startTag(t)
	case xmlscan.EndElement:
		w.spaces = w.spaces[:len(w.spaces)-1]
		if !t.Empty {
			w.endTag(t.Name.Local)
		}
	case xmlscan.Text:
		w.escaped(t.Text, false)
	case xmlscan.Comment:
		w.text("<!--" + t.Text + "-->")
	case xmlscan.ProcInst:
		w.text("<?" + t.Name.Local + " " + t.Text + "?>")
	}
}

func (w *xhtmlWriter) startTag(t *xmlscan.Token) {
	w.char('<')
	w.text(t.Name.Local)
	if len(w.spaces) == 0 || w.spaces[len(w.spaces)-1] != t.Name.Space {
		w.attribute("xmlns", boundedNamespace(t.Name.Space))
	}
	w.spaces = append(w.spaces, t.Name.Space)
	var declared keySet
	for _, a := range t.Attrs {
		if p := a.Name.Prefix; p != "" && p != "xml" && declared.add(p) {
			w.attribute("xmlns:"+p, boundedNamespace(a.Name.Space))
		}
		w.attribute(a.Name.String(), a.Value)
	}
	if t.Empty {
		w.char('/')
	}
	w.char('>')
}

// boundedNamespace cuts a URI that is declared once but would be written at
// every use. Narrative may not use foreign namespaces, so no valid one is cut.
func boundedNamespace(uri string) string {
	const limit = 128
	return strings.ToValidUTF8(uri[:min(len(uri), limit)], "")
}
