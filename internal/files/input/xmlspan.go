package input

import (
	"bytes"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/dicom"
)

type markupKind uint8

const (
	endOfFile markupKind = iota
	startTag
	emptyTag
	endTag
	xmlDeclaration
	doctype
	otherMarkup // a comment, CDATA section or processing instruction
)

// markup is one piece from "<" to ">".
type markup struct {
	kind markupKind
	name string // of a tag, as written
	// start is its position, unless the span has dropped bytes.
	start int
}

func (m markup) opens() bool { return m.kind == startTag || m.kind == emptyTag }

func (m markup) local() string { return m.name[strings.IndexByte(m.name, ':')+1:] }

// markup moves past text and the next piece of markup. It checks nothing, and
// works in every charset that extends ASCII.
func (s *span) markup() markup {
	if !s.seek("<") {
		return markup{start: s.pos}
	}
	m := markup{kind: otherMarkup, start: s.pos}
	switch w := s.w; {
	case w.hasAt(s.pos, "<!--"):
		s.through("-->")
	case w.hasAt(s.pos, "<![CDATA["):
		s.through("]]>")
	case w.hasAt(s.pos, "<?"):
		if w.hasAt(s.pos, "<?xml") && oneOf(w.at(s.pos+5), whiteSpace) {
			m.kind = xmlDeclaration
		}
		s.through("?>")
	case w.hasAt(s.pos, "<!"):
		m.kind = doctype
		s.pos++
		s.tagEnd()
	case w.hasAt(s.pos, "</"):
		s.pos += 2
		m.kind = endTag
		m.name = s.tagName()
		s.tagEnd()
	default:
		s.pos++
		m.kind = startTag
		m.name = s.tagName()
		if s.tagEnd() {
			m.kind = emptyTag
		}
	}
	return m
}

func (s *span) through(closer string) {
	if s.seek(closer) {
		s.pos += len(closer)
	}
}

func (s *span) tagName() string {
	const maxName = 128
	s.w.need(s.pos + maxName)
	name := s.w.buf[s.pos:min(s.pos+maxName, len(s.w.buf))]
	if end := bytes.IndexAny(name, whiteSpace+"/<>"); end >= 0 {
		name = name[:end]
	}
	s.pos += len(name)
	return string(name)
}

// tagEnd moves past a tag's ">", or to the "<" that shows it has none, and reports whether it ends in "/>".
func (s *span) tagEnd() (empty bool) {
	var quote, previous byte
	for ; s.more(); s.pos++ {
		c := s.w.buf[s.pos]
		switch {
		case c == '<':
			return false
		case c == quote:
			quote = 0
		case quote != 0:
		case c == '"' || c == '\'':
			quote = c
		case c == '>':
			s.pos++
			return previous == '/'
		}
		previous = c
	}
	return false
}

// element moves past the element that start opened. Only tags of the same name
// count, so that a fault inside stays inside. If the element is never closed it
// ends at the next XML declaration.
func (s *span) element(start markup) {
	for depth := 1; start.kind == startTag && depth > 0; {
		switch m := s.markup(); {
		case m.kind == endOfFile:
			return
		case m.kind == xmlDeclaration && !s.dropped:
			s.pos = m.start
			return
		case m.name == start.name && m.kind == startTag:
			depth++
		case m.name == start.name && m.kind == endTag:
			depth--
		}
	}
}

// auditMessage moves past the message that start opened: to its end tag or, if it was cut short, to the next message.
func (s *span) auditMessage(start markup) {
	declaration := -1 // where one stands, if only comments have followed it
	for start.kind == startTag {
		m := s.markup()
		switch {
		case m.kind == endOfFile, m.kind == endTag && dicom.IsRoot(m.local()):
			return
		case m.opens() && dicom.IsRoot(m.local()) && !s.dropped:
			s.pos = m.start
			if declaration >= 0 {
				s.pos = declaration
			}
			return
		case m.kind == xmlDeclaration:
			declaration = m.start
		case m.kind != otherMarkup:
			declaration = -1
		}
	}
}
