package fhir

import (
	"math/bits"
	"strconv"
	"strings"
	"unicode/utf16"
	"unicode/utf8"
)

// jsonScanner reads RFC 8259 JSON from valid UTF-8. We use it in place of jsontext because its
// strings are substrings of the text, and its callers find duplicate keys with a bit set. So a whole
// event decodes with two allocations, in about a fifth of the time that encoding/json takes to fill
// a map (BenchmarkCodec). The fuzz test compares it with jsontext.
type jsonScanner struct{ cursor }

func (s *jsonScanner) expected(what string) {
	s.fail(s.pos, "not valid JSON: expected "+what+", found "+found(s.text[s.pos:]))
}

func (s *jsonScanner) duplicate(key string, offset int) {
	s.fail(offset, "the key "+quote(key)+" occurs twice in one object")
}

// maxKeys is far more than any FHIR element has. It bounds the memory of finding duplicates.
const maxKeys = 1 << 16

// addKey notes a key of an object, which must be new.
func (s *jsonScanner) addKey(keys *keySet, key string, offset int) {
	if !keys.add(key) {
		s.duplicate(key, offset)
	} else if len(keys.many) > maxKeys {
		s.fail(offset, "this object has more than 65,536 keys, which no FHIR element has")
	}
}

// peek moves past white space and returns the next byte, or 0 at the end.
func (s *jsonScanner) peek() byte {
	for ; s.pos < len(s.text); s.pos++ {
		if c := s.text[s.pos]; c > ' ' || c != ' ' && c != '\n' && c != '\r' && c != '\t' {
			return c
		}
	}
	return 0
}

// begin moves past the opening bracket at pos and reports whether an item follows.
func (s *jsonScanner) begin(closer byte) bool {
	if !s.descend() {
		return false
	}
	if s.peek() != closer {
		return true
	}
	s.pos++
	s.depth--
	return false
}

// more moves past what follows an item and reports whether there is another.
func (s *jsonScanner) more(closer byte) bool {
	switch s.peek() {
	case ',':
		s.pos++
		return true
	case closer:
		s.pos++
		s.depth--
	default:
		s.expected("`,` or `" + string(rune(closer)) + "`")
	}
	return false
}

// key reads an object's key and the colon after it.
func (s *jsonScanner) key() (key string, offset int) {
	if s.peek() != '"' {
		s.expected("a key in double quotes")
		return "", s.pos
	}
	offset = s.pos
	key = s.string()
	if s.peek() == ':' {
		s.pos++
	} else {
		s.expected("`:`")
	}
	return key, offset
}

// end checks that nothing but white space is left.
func (s *jsonScanner) end() {
	s.peek()
	if s.pos < len(s.text) {
		s.expected("the end of the text after one resource")
	}
}

// plainPrefix returns how many bytes of s come before a quote, backslash or control character.
func plainPrefix(s string) int {
	const ones, highs = 0x0101010101010101, 0x8080808080808080
	i := 0
	for ; i+8 <= len(s); i += 8 {
		b := s[i : i+8]
		w := uint64(b[0]) | uint64(b[1])<<8 | uint64(b[2])<<16 | uint64(b[3])<<24 |
			uint64(b[4])<<32 | uint64(b[5])<<40 | uint64(b[6])<<48 | uint64(b[7])<<56
		// A subtraction borrows into the high bit of the first byte that is below its operand.
		if hit := ((w - ones*' ') | (w ^ ones*'"' - ones) | (w ^ ones*'\\' - ones)) &^ w & highs; hit != 0 {
			return i + bits.TrailingZeros64(hit)/8
		}
	}
	for i < len(s) && s[i] >= ' ' && s[i] != '"' && s[i] != '\\' {
		i++
	}
	return i
}

// string reads the string whose opening quote is at pos.
func (s *jsonScanner) string() string {
	rest := s.text[s.pos+1:]
	if n := plainPrefix(rest); n < len(rest) && rest[n] == '"' {
		s.pos += n + 2
		return rest[:n]
	}
	return s.escapedString()
}

func (s *jsonScanner) escapedString() string {
	start := s.pos
	s.pos++
	var value strings.Builder
	value.Grow(max(0, stringEnd(s.text, start)-start))
	for {
		n := plainPrefix(s.text[s.pos:])
		value.WriteString(s.text[s.pos : s.pos+n])
		s.pos += n
		switch {
		case s.pos == len(s.text):
			s.fail(start, "not valid JSON: the text ends inside this string")
			return ""
		case s.text[s.pos] == '"':
			s.pos++
			return value.String()
		case s.text[s.pos] == '\\':
			value.WriteRune(s.escape())
		default:
			s.fail(s.pos, "not valid JSON: the control character "+found(s.text[s.pos:])+" must be escaped in a string")
			return ""
		}
	}
}

// stringEnd returns the offset after the string that opens at start, or -1.
func stringEnd(text string, start int) int {
	for i := start + 1; i < len(text); i++ {
		i += plainPrefix(text[i:])
		if i == len(text) {
			break
		}
		switch text[i] {
		case '"':
			return i + 1
		case '\\':
			i++
		}
	}
	return -1
}

func (s *jsonScanner) escape() rune {
	start := s.pos
	if r, ok := s.shortEscape('/'); ok {
		return r
	}
	r, ok := s.codeUnit()
	if !ok {
		s.fail(start, "not valid JSON: a backslash must start an escape such as \\\\, \\n or \\u00e9")
	} else if utf16.IsSurrogate(r) {
		low, _ := s.codeUnit()
		r = utf16.DecodeRune(r, low)
		if r == utf8.RuneError {
			s.fail(start, "not valid JSON: "+s.text[start:start+6]+" is half of a surrogate pair")
		}
	}
	return r
}

func (s *jsonScanner) codeUnit() (rune, bool) {
	rest := s.text[s.pos:]
	if len(rest) < 6 || rest[:2] != `\u` {
		return 0, false
	}
	unit, err := strconv.ParseUint(rest[2:6], 16, 16)
	if err != nil {
		return 0, false
	}
	s.pos += 6
	return rune(unit), true
}

// literal reads the number, true, false or null at pos.
func (s *jsonScanner) literal() string {
	rest := s.text[s.pos:]
	var n int
	switch {
	case strings.HasPrefix(rest, "true"), strings.HasPrefix(rest, "null"):
		n = 4
	case strings.HasPrefix(rest, "false"):
		n = 5
	default:
		n = numberPrefix(rest)
		if n == 0 {
			s.expected("a value")
			return ""
		}
	}
	s.pos += n
	return rest[:n]
}

// numberPrefix returns the length of the JSON number that s starts with, or 0.
func numberPrefix(s string) int {
	start := len(s) - len(strings.TrimPrefix(s, "-"))
	end := skipDigits(s, start)
	if end == start {
		return 0
	}
	if s[start] == '0' {
		end = start + 1
	}
	if end < len(s) && s[end] == '.' && skipDigits(s, end+1) > end+1 {
		end = skipDigits(s, end+1)
	}
	return skipExponent(s, end)
}

func skipDigits(s string, i int) int {
	for i < len(s) && s[i] >= '0' && s[i] <= '9' {
		i++
	}
	return i
}

func skipExponent(s string, i int) int {
	if i+1 >= len(s) || s[i]|0x20 != 'e' {
		return i
	}
	digits := i + 1
	if s[digits] == '+' || s[digits] == '-' {
		digits++
	}
	if end := skipDigits(s, digits); end > digits {
		return end
	}
	return i
}

// skip moves past one value, checking that it is well-formed.
func (s *jsonScanner) skip() {
	switch s.peek() {
	case '{':
		var keys keySet
		for more := s.begin('}'); more; more = s.more('}') {
			key, offset := s.key()
			s.addKey(&keys, key, offset)
			s.skip()
		}
	case '[':
		for more := s.begin(']'); more; more = s.more(']') {
			s.skip()
		}
	case '"':
		s.string()
	default:
		s.literal()
	}
}

// keySet is a set of strings that allocates only when it gets large.
type keySet struct {
	few   [6]string
	count int
	many  map[string]struct{}
}

// add reports whether key is new to the set.
func (k *keySet) add(key string) bool {
	for _, known := range k.few[:k.count] {
		if known == key {
			return false
		}
	}
	if k.count < len(k.few) {
		k.few[k.count] = key
		k.count++
		return true
	}
	if k.many == nil {
		k.many = map[string]struct{}{}
	}
	before := len(k.many)
	k.many[key] = struct{}{}
	return len(k.many) > before
}
