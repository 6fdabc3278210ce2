package fhir

import (
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

const xhtmlNamespace = "http://www.w3.org/1999/xhtml"

func (t *Type) isXHTML() bool { return t.Name == "xhtml" }

// readDiv reads the element that start opens and returns it as self-contained XML.
// That is its source text, with respell applied to each token. If the source depends
// on namespace declarations outside it, it is written anew.
func readDiv(s *xmlscan.Scanner, start *xmlscan.Token, text string, respell func(source string, isText bool) string) string {
	verbatim := slices.ContainsFunc(start.Declared, func(b xmlscan.Binding) bool { return b.Prefix == "" })
	var kept strings.Builder
	var rewritten xhtmlWriter
	for t, depth := start, s.Depth(); ; {
		verbatim = verbatim && !hasPrefixes(t)
		if verbatim {
			source := text[t.Start:t.End]
			kept.WriteString(respell(source, !strings.HasPrefix(source, "<")))
		}
		rewritten.token(t)
		if s.Depth() < depth {
			break
		}
		var err error
		if t, err = s.Next(); err != nil {
			return ""
		}
	}
	if verbatim {
		return kept.String()
	}
	return string(rewritten.buf)
}

func hasPrefixes(t *xmlscan.Token) bool {
	return t.Name.Prefix != "" ||
		slices.ContainsFunc(t.Attrs, func(a xmlscan.Attr) bool { return a.Name.Prefix != "" && a.Name.Prefix != "xml" })
}

// Two characters of a narrative's text are spelled differently in XML and in the
// tree: a carriage return survives XML only as "&#13;", and HL7's XML has "&#39;"
// where its JSON has an apostrophe. So that those references survive too, they
// get a leading zero in XML, which means the same.
var (
	divToXML = sync.OnceValue(func() *strings.Replacer {
		return strings.NewReplacer("\r", "&#13;", "&#13;", "&#013;", "&#39;", "&#039;", "&#0", "&#00")
	})
	divFromXML = sync.OnceValue(func() *strings.Replacer {
		return strings.NewReplacer("&#13;", "\r", "&#39;", "'", "&#013;", "&#13;", "&#039;", "&#39;", "&#00", "&#0")
	})
)

func respellForXML(source string, isText bool) string {
	if isText && strings.ContainsAny(source, "\r#") {
		return divToXML().Replace(source)
	}
	return source
}

func respellFromXML(source string, isText bool) string {
	source = strings.ReplaceAll(strings.ReplaceAll(source, "\r\n", "\n"), "\r", "\n")
	if isText && strings.Contains(source, "&#") {
		return divFromXML().Replace(source)
	}
	return source
}

// xhtml writes a narrative. Text that is not one well-formed div is written as
// the text of a div, so that it can never be markup outside it.
func (w *writer) xhtml(div string) {
	const maxDepth = 1024
	div = strings.Map(xmlChar, div)
	s := xmlscan.New(div, xmlscan.Options{MaxDepth: maxDepth, Inherited: []xmlscan.Binding{{URI: xhtmlNamespace}}})
	if root := nextElement(s); root != nil && root.Name.Local == "div" && root.Name.Space == xhtmlNamespace {
		markup := readDiv(s, root, div, respellForXML)
		if drain(s) == nil {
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
	return strings.ToValidUTF8(shorten.Bytes(uri, limit), "")
}
