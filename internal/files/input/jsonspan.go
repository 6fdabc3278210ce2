package input

import (
	"bytes"

	"github.com/go-json-experiment/json/jsontext"
)

// maxLineDepth is the depth past which a line break means that the lines
// before it were never closed. It bounds how often a byte is scanned.
const maxLineDepth = 128

// jsonValue moves past the value at pos, by its quotes and brackets alone. It
// fails where the value shows to be cut short: at a line break in a string, at
// an object where none can start, or at the end.
func (s *span) jsonValue() bool {
	depth := 0
	previous := byte(':')
	for s.more() {
		c := s.w.buf[s.pos]
		if depth == 0 && c != '"' && c != '{' && c != '[' {
			return s.jsonLiteral()
		}
		s.pos++
		switch c {
		case '\n', '\r':
			if depth > maxLineDepth {
				return false
			}
			continue
		case ' ', '\t':
			continue
		case '"':
			if !s.jsonString() {
				return false
			}
		case '{':
			if previous != ':' && previous != ',' && previous != '[' {
				return false
			}
			depth++
		case '[':
			depth++
		case '}', ']':
			depth--
		}
		previous = c
		if depth == 0 {
			return true
		}
	}
	return false
}

// jsonString moves past the rest of a string.
func (s *span) jsonString() bool {
	for escaped := false; s.more(); {
		for i, c := range s.w.buf[s.pos:] {
			if c > '"' && c != '\\' {
				escaped = false
				continue
			}
			if c == '\n' || c == '\r' || c == '"' && !escaped {
				s.pos += i + 1
				return c == '"'
			}
			escaped = c == '\\' && !escaped
		}
		s.pos = len(s.w.buf)
	}
	return false
}

func (s *span) jsonLiteral() bool {
	moved := false
	for ; s.more() && !oneOf(int(s.w.buf[s.pos]), whiteSpace+`,:"{}[]`); s.pos++ {
		moved = true
	}
	return moved
}

// jsonText moves past the value at pos and returns it if it is a string. The span must be a lookahead.
func (s *span) jsonText() (text string, ok bool) {
	start := s.pos
	if !s.jsonValue() {
		return "", false
	}
	raw := s.w.buf[start:s.pos]
	if raw[0] != '"' {
		return "", true
	}
	if bytes.IndexByte(raw, '\\') < 0 {
		return string(raw[1 : len(raw)-1]), true
	}
	unquoted, _ := jsontext.AppendUnquote(nil, raw) // what is malformed is replaced
	return string(unquoted), true
}

// jsonKey moves past a key and its colon, to the value.
func (s *span) jsonKey() (key string, ok bool) {
	if s.skipping(whiteSpace) != '"' {
		return "", false
	}
	if key, ok = s.jsonText(); !ok || s.skipping(whiteSpace) != ':' {
		return "", false
	}
	s.pos++
	return key, s.skipping(whiteSpace) >= 0
}

// objectHead is what a look ahead finds among an object's own keys.
type objectHead struct {
	resourceType, fullURL string
	// list is the key of the member that holds a dump's records.
	list string
}

// objectHead looks into the object that starts the window, as far as its resourceType.
func (r *reader) objectHead() (h objectHead) {
	const mostKeys = 32
	s := r.lookahead()
	var keys []string
	for s.pos = 1; ; s.pos++ {
		key, ok := s.jsonKey()
		if !ok {
			return h
		}
		if h.list == "" && isList(s, key, keys) {
			h.list = key
		}
		if key != "resourceType" && len(keys) < mostKeys {
			keys = append(keys, key)
		}
		value, ok := s.jsonText()
		switch {
		case key == "entry" && !ok:
			h.resourceType = "Bundle" // with sorted keys, resourceType lies beyond an entry list that is too large or broken
		case key == "resourceType":
			h.resourceType = value
			return h
		case key == "fullUrl":
			h.fullURL = value
		}
		if !ok || s.skipping(whiteSpace) != ',' {
			return h
		}
	}
}

func (r *reader) lookahead() *span {
	s := r.span()
	s.lookahead = true
	return s
}
