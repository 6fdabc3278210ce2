package xmlscan

import "strings"

// maxAttributes bounds the memory of one token.
const maxAttributes = 1024

func (s *Scanner) startTag() bool {
	start := s.pos
	end, colon := scanName(s.src, start+1)
	if end == start+1 {
		s.fault(start, `a "<" starts no tag`)
		return s.text()
	}
	s.pos = end
	if end == len(s.src) {
		s.cut()
		return false
	}
	if s.seenRoot && len(s.open) == 0 {
		s.fault(start, "there is more than one root element")
	}
	s.seenRoot = true
	outer := len(s.bindings)
	name := s.splitName(start+1, end, colon)
	empty := s.attributes()
	if len(s.open) >= s.maxDepth {
		s.fault(start, CauseTooDeep)
		s.bindings = s.bindings[:outer]
		if !empty {
			s.excess++
		}
		return false
	}
	s.resolve(&name, start)
	s.open = append(s.open, element{name, s.src[start+1 : end], outer})
	s.emit(StartElement, name, "", start)
	s.token.Attrs = s.attrs
	s.token.Declared = s.bindings[outer:]
	s.token.Empty = empty
	s.empty = empty
	if empty {
		s.closing = 1
	}
	return true
}

// attributes reads the rest of a start tag and reports whether it ends in "/>".
func (s *Scanner) attributes() (empty bool) {
	s.attrs = s.attrs[:0]
	outer := len(s.bindings)
	for s.err == nil {
		at := skipSpace(s.src, s.pos)
		switch rest := s.src[at:]; {
		case rest == "" || rest == "/":
			s.cut()
			return false
		case rest[0] == '>':
			s.pos = at + 1
			return false
		case rest[0] == '/' && rest[1] == '>':
			s.pos = at + 2
			return true
		case rest[0] == '<':
			s.fault(at, `a tag lacks its ">"`)
			s.pos = at
			return false
		}
		s.attribute(at, outer)
	}
	return false
}

func (s *Scanner) attribute(at, outer int) {
	end, colon := scanName(s.src, at)
	if end == at {
		s.fault(at, "a tag holds a stray character")
		s.pos = at + 1
		return
	}
	if at == s.pos {
		s.fault(at, "attributes are not separated by a space")
	}
	s.pos = skipSpace(s.src, end)
	if s.pos == len(s.src) {
		return
	}
	a := Attr{Name: s.splitName(at, end, colon), Offset: at}
	if s.src[s.pos] == '=' {
		s.pos = skipSpace(s.src, s.pos+1)
		a.Value, a.Cut = s.attributeValue()
	} else {
		s.fault(at, "an attribute has no value")
		s.pos = end
	}
	switch {
	case a.Name.Prefix == "xmlns":
		s.declare(Binding{a.Name.Local, a.Value}, at, outer)
	case a.Name.Local == "xmlns" && a.Name.Prefix == "":
		s.declare(Binding{"", a.Value}, at, outer)
	case len(s.attrs) == maxAttributes:
		s.fault(at, "an element has more than 1024 attributes")
	default:
		s.attrs = append(s.attrs, a)
	}
}

func (s *Scanner) attributeValue() (value string, cut bool) {
	if s.pos == len(s.src) {
		return "", true
	}
	quote := s.src[s.pos]
	start := s.pos + 1
	if quote != '"' && quote != '\'' {
		return s.unquotedValue()
	}
	end := indexFrom(s.src, start, quote)
	if s.lenient && end+1 < len(s.src) && !isSpace(s.src[end+1]) {
		for end < len(s.src) && !continuesTag(s.src[end+1:]) {
			s.fault(end, "a quotation mark in a value is not escaped")
			end = indexFrom(s.src, end+1, quote)
		}
	}
	s.pos = end + 1
	if end == len(s.src) {
		s.cut()
	}
	return s.decode(start, end, inAttribute), end == len(s.src)
}

func (s *Scanner) unquotedValue() (value string, cut bool) {
	start := s.pos
	s.fault(start, "a value is not in quotation marks")
	for s.pos < len(s.src) && !isSpace(s.src[s.pos]) && s.src[s.pos] != '>' && !strings.HasPrefix(s.src[s.pos:], "/>") {
		s.pos++
	}
	return s.decode(start, s.pos, inAttribute), s.pos == len(s.src)
}

// continuesTag reports whether rest can follow an attribute.
func continuesTag(rest string) bool {
	at := skipSpace(rest, 0)
	end, _ := scanName(rest, at)
	next := skipSpace(rest, end)
	switch {
	case next == len(rest):
		return true
	case end > at:
		return rest[next] == '='
	}
	return rest[at] == '>' || rest[at] == '<' || rest[at:] == "/" || strings.HasPrefix(rest[at:], "/>")
}

func (s *Scanner) endTag() bool {
	start := s.pos
	end, _ := scanName(s.src, start+2)
	written := s.src[start+2 : end]
	s.pos = skipSpace(s.src, end)
	switch {
	case s.pos == len(s.src):
		s.cut()
		return false
	case s.src[s.pos] == '>':
		s.pos++
	default:
		s.fault(s.pos, `a tag lacks its ">"`)
	}
	if s.excess > 0 {
		s.excess--
		return false
	}
	top := len(s.open) - 1
	if top >= 0 && s.open[top].written == written {
		s.pop(start)
		return true
	}
	s.fault(start, "an end tag does not match the open element")
	for i := top - 1; i >= 0; i-- {
		if s.open[i].written == written {
			s.closing = top - i
			s.pos = start // the tag is read again once it matches
			break
		}
	}
	return false
}

// indexFrom returns the position of the first c at or after from, or len(s).
func indexFrom(s string, from int, c byte) int {
	if i := strings.IndexByte(s[from:], c); i >= 0 {
		return from + i
	}
	return len(s)
}
