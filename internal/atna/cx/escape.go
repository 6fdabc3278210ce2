package cx

import (
	"encoding/hex"
	"strings"
	"unicode"
	"unicode/utf8"
)

// The delimiters of HL7 v2 and, at the same index, the letters that escape them.
const (
	delimiters    = `|^&~\`
	escapeLetters = "FSTRE"
)

// UndoXMLEscapes turns into "&" what is left of one that was escaped for XML
// more than once.
func UndoXMLEscapes(s string) string {
	if strings.IndexByte(s, ';') < 0 {
		return s
	}
	var b strings.Builder
	for {
		i := strings.IndexByte(s, '&') + 1
		if i == 0 {
			return b.String() + s
		}
		b.WriteString(s[:i])
		for s = s[i:]; strings.HasPrefix(s, "amp;") || strings.HasPrefix(s, "#38;"); {
			s = s[len("amp;"):]
		}
	}
}

// unescape resolves HL7 v2 escape sequences. Any other backslash stays.
func unescape(s string) string {
	if strings.IndexByte(s, '\\') < 0 {
		return s
	}
	var b strings.Builder
	for {
		before, after, _ := strings.Cut(s, `\`)
		sequence, rest, closed := strings.Cut(after, `\`)
		if !closed {
			return b.String() + s
		}
		b.WriteString(before)
		if text, ok := resolve(sequence); ok {
			b.WriteString(text)
			s = rest
		} else {
			b.WriteByte('\\')
			s = after
		}
	}
}

func resolve(sequence string) (string, bool) {
	if i := strings.Index(escapeLetters, sequence); len(sequence) == 1 && i >= 0 {
		return delimiters[i : i+1], true
	}
	digits, isHex := strings.CutPrefix(sequence, "X")
	if !isHex || digits == "" {
		return "", false
	}
	data, err := hex.DecodeString(digits)
	text := string(data)
	return text, err == nil && utf8.ValidString(text) &&
		!strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsPrint(r) || r == ' ' })
}

func escape(s string) string {
	if !strings.ContainsAny(s, delimiters) {
		return s
	}
	var b strings.Builder
	for i := range len(s) {
		if d := strings.IndexByte(delimiters, s[i]); d >= 0 {
			b.Write([]byte{'\\', escapeLetters[d], '\\'})
		} else {
			b.WriteByte(s[i])
		}
	}
	return b.String()
}
