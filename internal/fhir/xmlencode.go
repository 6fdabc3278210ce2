package fhir

import (
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

// xmlDocument writes no XML declaration, so that its output can stand inside a Bundle.
func (w *writer) xmlDocument(n *Node) {
	w.char('<')
	w.text(n.Type.Name)
	w.attribute("xmlns", XMLNamespace)
	if w.xmlContent(n) {
		w.endTag(n.Type.Name)
	}
}

// xmlContent writes what follows an element's name, and reports whether an end tag must follow.
func (w *writer) xmlContent(n *Node) bool {
	open := false
	for _, c := range n.Children {
		if !c.Field.Attribute {
			open = true
		} else if c.Value != "" {
			w.attribute(c.Field.Name, c.Value)
		}
	}
	if n.Value != "" {
		w.attribute("value", n.Value)
	}
	if !open {
		w.text("/>")
		return false
	}
	w.char('>')
	w.depth++
	for _, c := range n.Children {
		if !c.Field.Attribute {
			w.xmlElement(c)
		}
	}
	w.depth--
	w.newline()
	return true
}

func (w *writer) xmlElement(n *Node) {
	w.newline()
	if n.Type.isXHTML() {
		w.xhtml(n.Value)
		return
	}
	w.char('<')
	from := len(w.buf)
	w.buf = appendName(w.buf, n.Field, n.Type)
	to := len(w.buf)
	if n.Type.Kind == Resource {
		w.char('>')
		w.xmlResource(n)
	} else if !w.xmlContent(n) {
		return
	}
	w.text("</")
	w.buf = append(w.buf, w.buf[from:to]...)
	w.char('>')
}

func (w *writer) xmlResource(n *Node) {
	w.depth++
	w.newline()
	w.char('<')
	w.text(n.Type.Name)
	if w.xmlContent(n) {
		w.endTag(n.Type.Name)
	}
	w.depth--
	w.newline()
}

func (w *writer) endTag(name string) {
	w.text("</")
	w.text(name)
	w.char('>')
}

func (w *writer) attribute(name, value string) {
	w.char(' ')
	w.text(name)
	w.text(`="`)
	w.escaped(value, true)
	w.char('"')
}

var xmlEscapes = [...]string{'\t': "&#9;", '\n': "&#10;", '\r': "&#13;", '"': "&quot;", '&': "&amp;", '<': "&lt;", '>': "&gt;"}

// escaped writes s as text or as an attribute's value, in which white space survives only as references.
func (w *writer) escaped(s string, inAttribute bool) {
	copied := 0
	for i, r := range s {
		var replacement string
		switch {
		case r > '>' && r < 0xD800, !inAttribute && (r == '\n' || r == '\t'):
			continue
		case r <= '>' && xmlEscapes[r] != "":
			replacement = xmlEscapes[r]
		case xmlChar(r) == utf8.RuneError:
			replacement = "\uFFFD"
		default:
			continue
		}
		_, size := utf8.DecodeRuneInString(s[i:])
		w.text(s[copied:i])
		w.text(replacement)
		copied = i + size
	}
	w.text(s[copied:])
}

// xmlChar returns r, or U+FFFD if XML 1.0 cannot carry it even as a reference.
func xmlChar(r rune) rune {
	if xmlscan.IsChar(r) {
		return r
	}
	return utf8.RuneError
}
