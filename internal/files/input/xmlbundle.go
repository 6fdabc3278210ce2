package input

import (
	"fmt"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// children calls read for each child of the element whose start tag was just
// consumed. read gets a span over the child's start tag, and consumes the child.
func (x *xmlReader) children(parent markup, read func(*span, markup) bool) bool {
	for parent.kind == startTag && !x.stopped {
		x.skipTo("<")
		s := x.span()
		switch m := s.markup(); {
		case m.opens():
			if !read(s, m) {
				return false
			}
		case m.kind == endTag && m.name == parent.name:
			x.consume(s.pos)
			return true
		case m.kind == otherMarkup:
			x.consume(s.pos)
		default:
			if !x.failed() || x.need(1) { // otherwise a read error is the cause, and open reports it
				err := fmt.Errorf("not well-formed XML: the element %q is not closed; the rest of the file was not read", parent.name)
				x.emit(Document{Line: s.line, Err: err})
			}
			return false
		}
	}
	return true
}

func (x *xmlReader) skip(s *span, m markup) bool {
	s.element(m)
	x.consume(s.pos)
	return true
}

func (x *xmlReader) entry(s *span, start markup, scope []fhir.Namespace, depth int) bool {
	fullURL := ""
	found := false
	x.consume(s.pos)
	ok := x.children(start, func(s *span, m markup) bool {
		switch m.local() {
		case "fullUrl":
			fullURL = x.parse(s, m, nil).value
		case "resource":
			inherited := x.parse(s, m, scope).scope
			x.consume(s.pos)
			return x.children(m, func(s *span, m markup) bool {
				found = true
				return x.fhirElement(s, m, x.parse(s, m, inherited).scope, Document{FullURL: fullURL, Namespaces: inherited}, depth+1)
			})
		}
		return x.skip(s, m)
	})
	if ok && !found {
		x.emit(Document{Line: s.line, FullURL: fullURL, Skipped: noResource})
	}
	return ok
}
