package mend

import (
	"encoding/json"
	"strings"
)

// jsonReader reads JSON as people and templates write it, and goes on after a fault. Comments, spare commas,
// repeated keys, single quotes and raw line ends lose nothing. Any other fault makes the document broken.
type jsonReader struct {
	document
	text   string
	pos    int
	values int
}

func readJSON(text string) document {
	r := jsonReader{text: text}
	for r.peek() != end {
		if c := r.peek(); c == '{' || c == '[' {
			r.roots = append(r.roots, r.value(0))
		} else {
			r.broken = true
			r.pos++
		}
	}
	return r.document
}

const end = -1

// peek passes white space and comments, and returns the next byte.
func (r *jsonReader) peek() int {
	for r.pos < len(r.text) {
		switch rest := r.text[r.pos:]; {
		case rest[0] <= ' ':
			r.pos++
		case strings.HasPrefix(rest, "\uFEFF"):
			r.pos += len("\uFEFF")
		case strings.HasPrefix(rest, "/*"):
			r.passOver("*/")
		case strings.HasPrefix(rest, "//") && (r.pos == 0 || r.text[r.pos-1] != ':'):
			r.passOver("\n")
		default:
			return int(rest[0])
		}
	}
	return end
}

func (r *jsonReader) passOver(closer string) {
	_, rest, _ := strings.Cut(r.text[r.pos:], closer)
	r.pos = len(r.text) - len(rest)
}

func (r *jsonReader) value(depth int) *value {
	r.values++
	if depth > maxDepth || r.values > maxValues {
		r.broken = true
		r.pos = len(r.text)
	}
	switch r.peek() {
	case '{':
		return r.object(depth)
	case '[':
		return r.array(depth)
	}
	text, quoted := r.scalar()
	// A value that is not followed as it should be may be cut short, and part of an id would be another person's.
	switch next := r.peek(); {
	case next == ',', next == '}', next == ']':
	case quoted && (next == end || r.atKey()):
		r.broken = true
	default:
		r.resume()
		return &value{}
	}
	if !quoted && (text == "null" || text == "None" || text == "undefined") {
		return &value{}
	}
	return textValue(text)
}

func (r *jsonReader) object(depth int) *value {
	v := &value{start: r.pos}
	r.pos++
	for r.more('}') {
		if c := r.peek(); c == '{' || c == '[' { // the next event starts where this one was cut
			r.broken = true
			break
		}
		name, _ := r.scalar()
		if r.peek() != ':' {
			r.resume()
			continue
		}
		r.pos++
		v.members = append(v.members, member{name, r.value(depth + 1)})
	}
	v.end = r.pos
	return v
}

func (r *jsonReader) array(depth int) *value {
	v := &value{}
	r.pos++
	for r.more(']') {
		if r.atKey() {
			r.broken = true
			break
		}
		v.items = append(v.items, r.value(depth+1))
	}
	return v
}

// more passes commas, and reports whether an object or array goes on. The wrong closer is left for an outer one.
func (r *jsonReader) more(closer int) bool {
	for r.peek() == ',' {
		r.pos++
	}
	switch r.peek() {
	case closer:
		r.pos++
		return false
	case end, '}', ']':
		r.broken = true
		return false
	}
	return true
}

// atKey reports whether a plain name in quotes and a colon come next.
func (r *jsonReader) atKey() bool {
	const longestKey = 64
	rest, ok := strings.CutPrefix(r.text[r.pos:min(len(r.text), r.pos+longestKey)], `"`)
	name, rest, _ := strings.Cut(rest, `"`)
	return ok && name != "" && !strings.ContainsAny(name, " ,:{}[]") && strings.HasPrefix(strings.TrimSpace(rest), ":")
}

// resume moves on from a fault to the next key or bracket.
func (r *jsonReader) resume() {
	r.broken = true
	for r.pos < len(r.text) && !strings.Contains("{}[]", r.text[r.pos:r.pos+1]) && !r.atKey() {
		r.pos++
	}
}

// scalar reads a string or a bare word. A string that never ends is empty.
func (r *jsonReader) scalar() (text string, quoted bool) {
	quote := r.peek()
	start := r.pos
	if quote != '"' && quote != '\'' {
		for r.pos < len(r.text) && r.text[r.pos] > ' ' && !strings.Contains(`{}[],:"`, r.text[r.pos:r.pos+1]) {
			r.pos++
		}
		return r.text[start:r.pos], false
	}
	for r.pos++; r.pos < len(r.text); r.pos++ {
		switch int(r.text[r.pos]) {
		case '\\':
			r.pos++
		case quote:
			r.pos++
			return unescape(r.text[start+1 : r.pos-1]), true
		}
	}
	r.pos = len(r.text)
	return "", false
}

var rawCharacters = strings.NewReplacer(`\\`, `\\`, `\"`, `\"`, `\'`, `'`, `"`, `\"`, "\n", `\n`, "\r", `\r`, "\t", `\t`)

// unescape leaves a string as it is if it has an escape that JSON lacks: its backslashes were meant, as in DOMAIN\user.
func unescape(raw string) string {
	var text string
	if !strings.Contains(raw, `\`) || json.Unmarshal([]byte(`"`+rawCharacters.Replace(raw)+`"`), &text) != nil {
		return raw
	}
	return text
}
