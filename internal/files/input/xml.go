package input

import (
	"errors"
	"fmt"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/dicom"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

// xmlReader reads documents that follow each other, and opens Bundles as it goes.
type xmlReader struct {
	*reader
	// charset is the last one declared; "" for UTF-8.
	charset string
	// wrapper is the name of an open element that holds audit messages.
	wrapper string
}

// prolog is what stands before a root element.
type prolog struct {
	root             markup
	declared, hasDTD bool
}

func (r *reader) xml() {
	x := xmlReader{reader: r}
	for !r.stopped && r.skipBlank("\x00") {
		if r.at(0) != '<' {
			r.foreign(r.line, "there is text outside the root element")
			r.skipTo("<")
		} else if !x.document() {
			return
		}
	}
}

// document reads one root element with its prolog, and reports whether the file is worth reading on.
func (x *xmlReader) document() bool {
	s := x.span()
	p := x.prolog(s)
	root := p.root
	if root.kind == endOfFile || root.kind == endTag {
		x.consume(s.pos)
		if root.name != "" && root.name == x.wrapper {
			x.wrapper = ""
		} else if !x.ours || root.kind == endTag || p.declared {
			x.foreign(s.line, "expected the start of a root element")
		}
		return true
	}
	if dicom.IsRoot(root.local()) {
		x.auditMessage(s, p)
		return true
	}
	tag := x.parse(s, root, nil)
	switch {
	case tag.space != fhir.XMLNamespace && root.local() != "AuditEvent" && root.local() != "Bundle":
		return x.otherRoot(s, root)
	case p.hasDTD:
		s.element(root)
		refused := x.take(s, Document{})
		x.emit(Document{Line: s.line, Err: errors.New("a DTD (<!DOCTYPE) and its entities are not allowed in FHIR XML"), Damaged: refused.Data})
		return false
	}
	return x.fhirElement(s, root, tag.scope, Document{}, 0)
}

// prolog moves s past the root's start tag. It drops a declaration of a charset
// other than UTF-8 when the document will be handed on as UTF-8.
func (x *xmlReader) prolog(s *span) (p prolog) {
	for {
		p.root = s.markup()
		switch p.root.kind {
		case xmlDeclaration:
			p.declared = true
			x.charset = ""
			if s.dropped {
				continue
			}
			label := xmlscan.DeclaredEncoding(string(x.buf[p.root.start:s.pos]))
			if label == "" || strings.EqualFold(label, "utf-8") {
				continue
			}
			if !x.unicode {
				x.charset = label
			}
			if x.unicode || !x.auditMessageAhead(s) {
				s.restart()
			}
		case doctype:
			p.hasDTD = true
		case otherMarkup:
		default:
			return p
		}
	}
}

// restart consumes what s covers and the white space after it.
func (s *span) restart() {
	s.w.consume(s.pos)
	s.w.skipBlank("")
	s.pos = 0
	s.line = s.w.line
	s.dropped = false
}

// auditMessageAhead reports whether the next tag after s starts an audit message.
func (x *xmlReader) auditMessageAhead(s *span) bool {
	ahead := x.lookahead()
	ahead.pos = s.pos
	m := ahead.markup()
	for m.kind == otherMarkup || m.kind == doctype {
		m = ahead.markup()
	}
	return m.opens() && dicom.IsRoot(m.local())
}

func (x *xmlReader) auditMessage(s *span, p prolog) {
	x.ours = true
	s.auditMessage(p.root)
	d := x.take(s, Document{Kind: intake.AuditMessage, Format: fhir.XML})
	if d.Err == nil && !p.declared && x.charset != "" {
		// The message's bytes stay as they are, so it gets a declaration of the file's charset.
		d.Data = append(fmt.Appendf(nil, `<?xml version="1.0" encoding=%q?>`, x.charset), d.Data...)
	}
	x.emit(d)
}

// otherRoot opens an element that wraps audit messages, and reports any other.
func (x *xmlReader) otherRoot(s *span, root markup) bool {
	if root.kind == startTag && x.auditMessageAhead(s) {
		x.wrapper = root.name
		x.consume(s.pos)
		return true
	}
	x.foreign(s.line, fmt.Sprintf("XML whose root is %q, not a FHIR resource or an AuditMessage", root.name))
	if x.ours {
		s.element(root)
		x.consume(s.pos)
	}
	return x.ours
}

// tag is a start tag, parsed.
type tag struct {
	space, value string
	// scope holds the namespaces inside the element.
	scope []fhir.Namespace
}

// parse reads m, the start tag with which s ends. Its own name is resolved only by its own declarations.
func (x *xmlReader) parse(s *span, m markup, outer []fhir.Namespace) tag {
	parsed := tag{scope: outer}
	if s.dropped {
		return parsed
	}
	t, err := xmlscan.New(string(x.buf[m.start:s.pos]), xmlscan.Options{Lenient: true}).Next()
	if err != nil {
		return parsed
	}
	for _, a := range t.Attrs {
		if a.Name.Local == "value" {
			parsed.value = a.Value
		}
	}
	parsed.space = t.Name.Space
	parsed.scope = fhir.Inherit(outer, t.Declared)
	return parsed
}

// fhirElement reads the resource or Bundle whose start tag ends s. scope holds the namespaces inside it.
// It reports whether the text after it can still be understood.
func (x *xmlReader) fhirElement(s *span, start markup, scope []fhir.Namespace, d Document, depth int) bool {
	x.ours = true
	if start.local() == "Bundle" && depth < maxNesting {
		x.consume(s.pos)
		return x.children(start, func(s *span, m markup) bool {
			if m.local() != "entry" {
				return x.skip(s, m)
			}
			return x.entry(s, m, x.parse(s, m, scope).scope, depth)
		})
	}
	s.element(start)
	d.Format = fhir.XML
	switch {
	case start.local() == "Bundle":
		x.consume(s.pos)
		x.emit(Document{Line: s.line, Err: errTooNested})
	case start.local() != "AuditEvent" || x.charset == "":
		x.resource(s, start.local(), d)
	default:
		d.Kind = intake.FHIR
		x.emit(x.toUTF8(x.take(s, d)))
	}
	return true
}

func (x *xmlReader) toUTF8(d Document) Document {
	if d.Err != nil {
		return d
	}
	text, _, err := fhir.ToUTF8(d.Data, x.charset)
	if err != nil {
		refused := fault(d.Line, err)
		refused.Damaged = d.Data
		return refused
	}
	d.Data = text
	return d
}
