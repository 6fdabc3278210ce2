package fhir

import (
	"net/url"
	"strconv"
	"strings"
	"unicode/utf8"
)

func (p *turtleParser) expected(what string) {
	p.fail(p.pos, "not valid Turtle: expected "+what+", found "+found(p.text[p.pos:]))
}

// peek moves past white space and comments and returns the next byte, or 0 at the end.
func (p *turtleParser) peek() byte {
	for inComment := false; p.pos < len(p.text); p.pos++ {
		switch c := p.text[p.pos]; {
		case c == '\n' || c == '\r':
			inComment = false
		case c == '#':
			inComment = true
		case !inComment && c != ' ' && c != '\t':
			return c
		}
	}
	return 0
}

func (p *turtleParser) accept(c byte) bool {
	if p.peek() != c {
		return false
	}
	p.pos++
	return true
}

func (p *turtleParser) require(c byte) {
	if !p.accept(c) {
		p.expected("`" + string(rune(c)) + "`")
	}
}

// word reads a keyword, prefixed name or blank node label, none of which ends in a bare dot.
func (p *turtleParser) word() string {
	start := p.pos
	for i := start; i < len(p.text); i++ {
		switch c := p.text[i]; {
		case c == '.':
			continue
		case c == '\\' && i+1 < len(p.text) && strings.IndexByte("_~.-!$&'()*+,;=/?#@%", p.text[i+1]) >= 0:
			i++
		case c|0x20 >= 'a' && c|0x20 <= 'z', c >= '0' && c <= ':', c == '_', c == '-', c == '%', c >= utf8.RuneSelf:
		default:
			return p.text[start:p.pos]
		}
		p.pos = i + 1
	}
	return p.text[start:p.pos]
}

// iriRef reads an IRI in angle brackets and resolves it against the base.
func (p *turtleParser) iriRef() string {
	p.require('<')
	var iri strings.Builder
	for p.err == nil {
		switch rest := p.text[p.pos:]; {
		case rest == "" || rest[0] <= ' ' || strings.IndexByte("<\"{}|^`", rest[0]) >= 0:
			p.expected("`>` to end the IRI")
		case rest[0] == '\\':
			iri.WriteRune(p.unicodeEscape())
		case rest[0] == '>':
			p.pos++
			return p.resolve(iri.String())
		default:
			iri.WriteByte(rest[0])
			p.pos++
		}
	}
	return ""
}

func (p *turtleParser) resolve(iri string) string {
	if p.base != nil {
		if ref, err := url.Parse(iri); err == nil && !ref.IsAbs() {
			p.spend(p.baseSize)
			return p.base.ResolveReference(ref).String()
		}
	}
	return iri
}

// quotedString reads a string in any of the four kinds of quotes.
func (p *turtleParser) quotedString() string {
	start := p.pos
	delimiter := p.text[start : start+1]
	stops := delimiter + "\\\n\r"
	if long := strings.Repeat(delimiter, 3); strings.HasPrefix(p.text[start:], long) {
		delimiter = long
		stops = stops[:2]
	}
	p.pos += len(delimiter)
	var value strings.Builder
	for p.err == nil {
		rest := p.text[p.pos:]
		n := strings.IndexAny(rest, stops)
		if n < 0 || rest[n] == '\n' || rest[n] == '\r' {
			p.fail(start, "not valid Turtle: this string is not closed")
			break
		}
		p.pos += n
		value.WriteString(rest[:n])
		switch {
		case rest[n] == '\\':
			value.WriteRune(p.escape())
		case strings.HasPrefix(rest[n:], delimiter):
			p.pos += len(delimiter)
			return value.String()
		default:
			value.WriteByte(rest[n])
			p.pos++
		}
	}
	return ""
}

func (p *turtleParser) escape() rune {
	if r, ok := p.shortEscape('\''); ok {
		return r
	}
	return p.unicodeEscape()
}

func (p *turtleParser) unicodeEscape() rune {
	rest := p.text[p.pos:]
	size := 0
	if strings.HasPrefix(rest, `\u`) {
		size = 6
	} else if strings.HasPrefix(rest, `\U`) {
		size = 10
	}
	if size > 0 && size <= len(rest) {
		if r, err := strconv.ParseUint(rest[2:size], 16, 31); err == nil && utf8.ValidRune(rune(r)) {
			p.pos += size
			return rune(r)
		}
	}
	p.fail(p.pos, `not valid Turtle: a backslash must start an escape such as \\, \n or \u00e9`)
	return 0
}

func (p *turtleParser) number() (value, datatype string) {
	text := p.text
	digits := p.pos
	if text[digits] == '+' || text[digits] == '-' {
		digits++
	}
	end := skipDigits(text, digits)
	datatype = xsdPrefix + "integer"
	if end < len(text) && text[end] == '.' {
		if fraction := skipDigits(text, end+1); fraction > end+1 || end > digits && skipExponent(text, fraction) > fraction {
			end = fraction
			datatype = xsdPrefix + "decimal"
		}
	}
	if end == digits {
		p.expected("a name, a literal or `[`")
		return "", ""
	}
	if after := skipExponent(text, end); after > end {
		end = after
		datatype = xsdPrefix + "double"
	}
	value = text[p.pos:end]
	p.pos = end
	return value, datatype
}
