package fhirpath

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"unicode/utf16"
	"unicode/utf8"
)

type tokenKind uint8

const (
	tokenEnd tokenKind = iota
	tokenWord
	tokenDelimited
	tokenString
	tokenNumber
	tokenTemporal
	tokenSymbol
)

type token struct {
	kind   tokenKind
	text   string
	offset int
}

func (t token) String() string {
	if t.kind == tokenEnd {
		return "the end"
	}
	return strconv.Quote(t.text)
}

type lexer struct {
	source string
	at     int
}

func failAt(offset int, format string, args ...any) {
	fail("%s at offset %d", fmt.Sprintf(format, args...), offset)
}

var temporalLiteral = sync.OnceValue(func() *regexp.Regexp {
	const clock = `\d\d(:\d\d(:\d\d(\.\d+)?)?)?`
	return regexp.MustCompile(`^@(T` + clock + `|\d{4}(-\d\d(-\d\d)?)?(T(` + clock + `(Z|[+-]\d\d:\d\d)?)?)?)`)
})

func isDigit(c byte) bool  { return c >= '0' && c <= '9' }
func isLetter(c byte) bool { return c == '_' || c|0x20 >= 'a' && c|0x20 <= 'z' }

// span returns the index of the first byte of s, at or after from, that is not in the class.
func span(s string, from int, class func(byte) bool) int {
	for from < len(s) && class(s[from]) {
		from++
	}
	return from
}

func (l *lexer) next() token {
	l.skipBlanks()
	rest := l.source[l.at:]
	if rest == "" {
		return l.take(tokenEnd, 0)
	}
	switch c := rest[0]; {
	case isLetter(c) || c == '$':
		return l.take(tokenWord, span(rest, 1, func(c byte) bool { return isLetter(c) || isDigit(c) }))
	case isDigit(c):
		return l.take(tokenNumber, numberLength(rest))
	case c == '\'':
		return l.quoted(tokenString)
	case c == '`' || c == '"': // STU3 delimits identifiers with double quotes.
		return l.quoted(tokenDelimited)
	case c == '@':
		literal := temporalLiteral().FindString(rest)
		if literal == "" {
			failAt(l.at, "expected a date or time after @")
		}
		return l.take(tokenTemporal, len(literal))
	case strings.HasPrefix(rest, "!~") || strings.IndexByte("<>!", c) >= 0 && strings.HasPrefix(rest[1:], "="):
		return l.take(tokenSymbol, 2)
	}
	_, size := utf8.DecodeRuneInString(rest)
	return l.take(tokenSymbol, size)
}

// numberLength returns the length of the unsigned integer or decimal that starts s.
func numberLength(s string) int {
	n := span(s, 0, isDigit)
	if n > 0 && n+1 < len(s) && s[n] == '.' && isDigit(s[n+1]) {
		return span(s, n+1, isDigit)
	}
	return n
}

func (l *lexer) take(k tokenKind, length int) token {
	l.at += length
	return token{k, l.source[l.at-length : l.at], l.at - length}
}

func (l *lexer) skipBlanks() {
	for {
		rest := strings.TrimLeft(l.source[l.at:], " \t\r\n\f\u00a0\ufeff")
		l.at = len(l.source) - len(rest)
		switch {
		case strings.HasPrefix(rest, "//"):
			l.at = span(l.source, l.at, func(c byte) bool { return c != '\n' && c != '\r' })
		case strings.HasPrefix(rest, "/*"):
			end := strings.Index(rest[2:], "*/")
			if end < 0 {
				failAt(l.at, "unclosed comment")
			}
			l.at += end + len("/**/")
		default:
			return
		}
	}
}

func (l *lexer) quoted(k tokenKind) token {
	start := l.at
	for i := start + 1; i < len(l.source); i++ {
		switch l.source[i] {
		case '\\':
			i++
		case l.source[start]:
			l.at = i + 1
			return token{k, unescape(l.source[start+1 : i]), start}
		}
	}
	failAt(start, "unclosed quotation")
	return token{}
}

// unescape resolves the escapes of FHIRPath. Any other keeps its backslash,
// because STU3 writes regular expressions such as '\s' without doubling it.
func unescape(s string) string {
	const escapes, meanings = "'\"`\\/fnrt", "'\"`\\/\f\n\r\t"
	var out strings.Builder
	for {
		before, after, found := strings.Cut(s, `\`)
		out.WriteString(before)
		if !found {
			return out.String()
		}
		if r, length := unicodeEscape(s[len(before):]); length > 0 {
			out.WriteRune(r)
			s = s[len(before)+length:]
		} else if i := strings.Index(escapes, after[:min(1, len(after))]); i >= 0 && after != "" {
			out.WriteByte(meanings[i])
			s = after[1:]
		} else {
			out.WriteByte('\\')
			s = after
		}
	}
}

// unicodeEscape reads \uXXXX, or a surrogate pair of them, from the start of s.
func unicodeEscape(s string) (r rune, length int) {
	unit := func(s string) (rune, bool) {
		if len(s) < 6 || s[:2] != `\u` {
			return 0, false
		}
		n, err := strconv.ParseUint(s[2:6], 16, 16)
		return rune(n), err == nil
	}
	first, ok := unit(s)
	if !ok {
		return 0, 0
	}
	if second, ok := unit(s[6:]); ok && utf16.IsSurrogate(first) {
		return utf16.DecodeRune(first, second), 12
	}
	return first, 6
}
