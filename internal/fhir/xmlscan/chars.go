package xmlscan

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// context is where characters stand, which decides what must be rewritten.
type context uint8

const (
	inText context = iota
	inAttribute
	inLiteral // a comment, CDATA section or processing instruction
)

// nameBytes classes each byte: 's' starts a name, 'c' continues one, ':' is
// the colon, and 'u' is part of a longer character.
const nameBytes = "................................" +
	".............cc.cccccccccc:....." +
	".ssssssssssssssssssssssssss....s" +
	".ssssssssssssssssssssssssss....." +
	"uuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuu" +
	"uuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuuu"

// plainBytes is '1' for a byte that stands for itself in every context.
const plainBytes = "00000000000000000000000000000000" +
	"11111101111111111111111111110111" +
	"11111111111111111111111111111011" +
	"11111111111111111111111111111111" +
	"0000000000000000000000000000000000000000000000000000000000000000" +
	"0000000000000000000000000000000000000000000000000000000000000000"

func isSpace(c byte) bool { return c == ' ' || c == '\n' || c == '\t' || c == '\r' }

func skipSpace(s string, i int) int {
	for i < len(s) && isSpace(s[i]) {
		i++
	}
	return i
}

// scanName returns the end of the name at start and the position of its last colon, or -1.
func scanName(s string, start int) (end, colon int) {
	colon = -1
	for end = start; end < len(s); end++ {
		class := nameBytes[s[end]]
		if class == 's' {
			continue
		}
		switch {
		case class == 'c' && end > start:
		case class == ':':
			colon = end
		case class == 'u':
			r, size := utf8.DecodeRuneInString(s[end:])
			if size == 1 || !startsName(r) && (end == start || !continuesName(r)) {
				return end, colon
			}
			end += size - 1
		default:
			return end, colon
		}
	}
	return end, colon
}

// startsName is XML 1.0's NameStartChar beyond ASCII.
func startsName(r rune) bool {
	return r >= 0xC0 && r <= 0x2FF && r != 0xD7 && r != 0xF7 || r >= 0x370 && r <= 0x1FFF && r != 0x37E ||
		r == 0x200C || r == 0x200D || r >= 0x2070 && r <= 0x218F || r >= 0x2C00 && r <= 0x2FEF ||
		r >= 0x3001 && r <= 0xD7FF || r >= 0xF900 && r <= 0xFDCF || r >= 0xFDF0 && r <= 0xFFFD ||
		r >= 0x10000 && r <= 0xEFFFF
}

func continuesName(r rune) bool {
	return r == 0xB7 || r >= 0x300 && r <= 0x36F || r == 0x203F || r == 0x2040
}

// IsChar reports whether XML 1.0 can hold r.
func IsChar(r rune) bool {
	return r >= 0x20 && r <= 0xD7FF || r == '\t' || r == '\n' || r == '\r' ||
		r >= 0xE000 && r <= 0xFFFD || r >= 0x10000 && r <= utf8.MaxRune
}

// decode checks src[start:end] and returns the characters that it stands for.
func (s *Scanner) decode(start, end int, where context) string {
	src := s.src[:end]
	out := s.scratch[:0]
	copied := start
	for i := start; i < len(src); {
		if plainBytes[src[i]] == '1' {
			i++
			continue
		}
		r, size, rewritten := s.special(src, i, where)
		if rewritten {
			out = utf8.AppendRune(append(out, src[copied:i]...), r)
			copied = i + size
		}
		i += size
	}
	if copied == start {
		return src[start:]
	}
	s.scratch = append(out, src[copied:]...)
	return string(s.scratch)
}

// special reads the character or reference at src[i].
func (s *Scanner) special(src string, i int, where context) (r rune, size int, rewritten bool) {
	switch src[i] {
	case '\n', '\t':
		return ' ', 1, where == inAttribute
	case '\r':
		r = '\n'
		size = 1
		if where == inAttribute {
			r = ' '
		}
		if strings.HasPrefix(src[i:], "\r\n") {
			size = 2
		}
		return r, size, true
	case '&':
		if where != inLiteral {
			return s.reference(src, i)
		}
	case '<':
		if where == inAttribute {
			s.fault(i, `a "<" in a value is not escaped`)
		}
	case ']':
		if where == inText && strings.HasPrefix(src[i:], "]]>") {
			s.fault(i, `text holds "]]>"`)
		}
	default:
		r, size = utf8.DecodeRuneInString(src[i:])
		if r == utf8.RuneError && size == 1 {
			s.fault(i, "bytes are not valid UTF-8")
			return r, 1, true
		}
		if !IsChar(r) {
			s.fault(i, causeBadChar)
			return utf8.RuneError, size, true
		}
		return r, size, false
	}
	return 0, 1, false
}

const causeBadChar = "a character is not allowed in XML"

func (s *Scanner) reference(src string, at int) (r rune, size int, resolved bool) {
	end := at + 1
	for end < len(src) && (src[end] == '#' || nameBytes[src[end]] != '.') {
		end++
	}
	if end == len(src) || src[end] != ';' {
		s.fault(at, `an "&" is not escaped`)
		return 0, 1, false
	}
	r, resolved = referent(src[at+1 : end])
	if !resolved {
		s.fault(at, "a reference names an unknown entity")
		return 0, 1, false
	}
	if !IsChar(r) {
		s.fault(at, causeBadChar)
		r = utf8.RuneError
	}
	return r, end + 1 - at, true
}

func referent(name string) (rune, bool) {
	switch name {
	case "amp":
		return '&', true
	case "lt":
		return '<', true
	case "gt":
		return '>', true
	case "quot":
		return '"', true
	case "apos":
		return '\'', true
	}
	digits, numeric := strings.CutPrefix(name, "#")
	if !numeric {
		return 0, false
	}
	base := 10
	if hex, ok := strings.CutPrefix(digits, "x"); ok {
		digits = hex
		base = 16
	}
	n, err := strconv.ParseUint(digits, base, 31)
	return rune(n), err == nil
}
