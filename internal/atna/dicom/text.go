package dicom

import (
	"bytes"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"

	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

const (
	bom   = "\uFEFF"
	blank = " \t\r\n\x00"
)

// toUTF8 returns the body's text. Unlike a FHIR resource, a syslog message cannot be refused. So if the bytes
// contradict the declared charset the bytes decide, and every byte is decoded as something.
func (m *mapper) toUTF8(body []byte) string {
	if order, ok := utf16Order(body); ok {
		decoded, _ := unicode.UTF16(order, unicode.UseBOM).NewDecoder().Bytes(body[:len(body)&^1])
		return strings.Trim(string(decoded), blank)
	}
	text := strings.Trim(strings.TrimPrefix(strings.TrimLeft(string(body), blank), bom), blank)
	if label := xmlscan.DeclaredEncoding(text); label != "" && !strings.EqualFold(label, "UTF-8") {
		if decoded, ok := decodeDeclared(text, label); ok {
			return decoded
		}
		m.repair("the declared encoding is unknown or is not that of the text")
	}
	if utf8.ValidString(text) {
		return text
	}
	return m.mendUTF8(text)
}

func utf16Order(body []byte) (unicode.Endianness, bool) {
	for _, start := range [...]string{"\xFF\xFE", "<\x00"} {
		if bytes.HasPrefix(body, []byte(start)) {
			return unicode.LittleEndian, true
		}
	}
	return unicode.BigEndian, bytes.HasPrefix(body, []byte("\xFE\xFF")) || bytes.HasPrefix(body, []byte("\x00<\x00"))
}

func decodeDeclared(text, label string) (string, bool) {
	charset, err := htmlindex.Get(label)
	if err != nil || charset == unicode.UTF8 {
		return text, err == nil && utf8.ValidString(text)
	}
	// Text in a one-byte charset is almost never valid UTF-8 by chance. Short East Asian text can be.
	if _, oneByte := charset.(*charmap.Charmap); oneByte && utf8.ValidString(text) && utf8.RuneCountInString(text) < len(text) {
		return "", false
	}
	decoded, err := charset.NewDecoder().String(text)
	return decoded, err == nil && (strings.Contains(decoded, rootName) || strings.Contains(decoded, year4Root))
}

// mendUTF8 reads each byte that is not UTF-8 as Windows-1252, and drops a last character that was cut.
func (m *mapper) mendUTF8(text string) string {
	var b strings.Builder
	for utf8.FullRuneInString(text) {
		r, size := utf8.DecodeRuneInString(text)
		if r == utf8.RuneError && size == 1 {
			m.repair("bytes that are not UTF-8 were read as Windows-1252")
			r = charmap.Windows1252.DecodeByte(text[0])
		}
		b.WriteRune(r)
		text = text[size:]
	}
	return b.String()
}

// RepairEscapes is the repair of a text that went through rsyslog with its default settings.
const RepairEscapes = "line breaks or tabs had been rewritten as #012, #015 or #011"

// controlEscapeAt returns the character that rsyslog's octal escape at text[i] stands for, or 0.
func controlEscapeAt(text string, i int) byte {
	if text[i] != '#' || i > 0 && text[i-1] == '&' {
		return 0
	}
	switch text[i:min(i+4, len(text))] {
	case "#011":
		return '\t'
	case "#012":
		return '\n'
	case "#015":
		return '\r'
	}
	return 0
}

// undoControlEscapes restores white space, if an escape stands where only white
// space belongs. Attribute values are left alone: "#012" may be part of an id.
func (m *mapper) undoControlEscapes(text string) string {
	if !strings.Contains(text, "#01") {
		return text
	}
	out := make([]byte, 0, len(text))
	var quote byte
	inTag := false
	inContent := false
	pending := false
	proven := false
	for i := 0; i < len(text); i++ {
		c := text[i]
		switch control := controlEscapeAt(text, i); {
		case quote != 0:
			if c == quote {
				quote = 0
			}
		case control != 0:
			c = control
			i += 3
			proven = proven || inTag
			pending = !inContent
		case c == '<':
			proven = proven || pending
			inTag = true
			pending = false
		case inTag && c == '>':
			inTag = false
			inContent = false
		case inTag && (c == '"' || c == '\''):
			quote = c
		case c != ' ':
			inContent = true
			pending = false
		}
		out = append(out, c)
	}
	if !proven && !pending {
		return text
	}
	m.repair(RepairEscapes)
	return string(out)
}
