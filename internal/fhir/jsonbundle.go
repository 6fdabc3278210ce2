package fhir

import (
	"strings"
	"unicode/utf8"
)

type jsonSplitter struct {
	jsonScanner
	data       []byte
	maxEntries int
	bundle     Bundle
}

func splitJSON(data []byte, maxEntries int) (*Bundle, error) {
	text := view(data)
	s := jsonSplitter{jsonScanner{cursor{text: text, pos: contentStart(text), maxDepth: DefaultMaxDepth}}, data, maxEntries, Bundle{}}
	var resourceType string
	s.members("a Bundle, which is an object", func(key string) {
		switch key {
		case "resourceType":
			resourceType = s.stringValue(key)
			if resourceType != "Bundle" {
				s.stop(notABundle(resourceType))
			}
		case "type":
			if s.peek() != '"' && resourceType == "" {
				s.skip() // another resource's, which resourceType will show
			} else {
				s.bundle.Type = s.stringValue(key)
			}
		case "entry":
			s.entries()
		default:
			s.skip()
		}
	})
	s.end()
	if resourceType == "" {
		s.stop(notABundle(""))
	}
	if s.err != nil {
		return nil, s.err
	}
	return &s.bundle, nil
}

// members has read take the value of each key of the next object.
func (s *jsonSplitter) members(what string, read func(key string)) {
	if s.peek() != '{' {
		s.unexpected(what)
		return
	}
	var keys keySet
	for more := s.begin('}'); more; more = s.more('}') {
		key, offset := s.key()
		s.addKey(&keys, key, offset)
		read(key)
	}
}

func (s *jsonSplitter) unexpected(what string) {
	s.fail(s.pos, "expected "+what+", found "+found(s.text[s.pos:]))
}

func (s *jsonSplitter) stringValue(key string) string {
	if s.peek() != '"' {
		s.unexpected("a string for `" + key + "`")
		return ""
	}
	start := s.pos
	value := s.string()
	if !utf8.ValidString(value) {
		s.fail(start, "`"+key+"` is not valid UTF-8")
	}
	return strings.Clone(value)
}

func (s *jsonSplitter) entries() {
	if s.peek() != '[' {
		s.unexpected("an array for `entry`")
		return
	}
	for more := s.begin(']'); more; more = s.more(']') {
		isObject := s.peek() == '{'
		switch e, err := s.bundle.add(s.pos, s.maxEntries); {
		case err != nil:
			s.stop(err)
		case isObject:
			s.members("an entry", func(key string) { s.entryMember(e, key) })
		default:
			s.pass()
		}
	}
}

func (s *jsonSplitter) entryMember(e *Entry, key string) {
	switch key {
	case "fullUrl":
		e.FullURL = s.stringValue(key)
	case "resource":
		s.peek()
		e.Offset = s.pos
		s.pass()
		e.Resource = s.data[e.Offset:s.pos:s.pos]
	case "request":
		s.members("an object for `request`", func(key string) {
			switch key {
			case "method":
				e.Method = s.stringValue(key)
			case "url":
				e.URL = s.stringValue(key)
			case "ifNoneExist":
				if s.peek() == '"' {
					e.IfNoneExist = s.stringValue(key)
				} else {
					s.skip() // some serialisers write null for what is not set
				}
			default:
				s.skip()
			}
		})
	default:
		s.skip()
	}
}

// pass moves past one value, looking only at its quotes and brackets.
func (s *jsonScanner) pass() {
	if c := s.peek(); c != '{' && c != '[' && c != '"' {
		s.literal()
		return
	}
	text := s.text
	depth := 0
	for i := s.pos; i >= 0 && i < len(text); {
		c := text[i]
		i++
		switch c {
		case '"':
			i = stringEnd(text, i-1)
		case '{', '[':
			depth++
		case '}', ']':
			depth--
		}
		if depth == 0 && i >= 0 {
			s.pos = i
			return
		}
	}
	s.fail(s.pos, "not valid JSON: the text ends before this value does")
}

func jsonResourceType(text string) string {
	s := jsonScanner{cursor{text: text, pos: contentStart(text), maxDepth: 1}}
	if s.peek() != '{' {
		return ""
	}
	name, _ := s.resourceTypeAhead()
	return name
}
