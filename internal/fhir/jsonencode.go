package fhir

import (
	"strings"
	"unicode/utf8"
)

func (w *writer) jsonValue(n *Node) {
	switch value := n.Value; {
	case n.Type.Kind != Primitive:
		w.jsonObject(n)
	case value == "":
		w.text("null")
	case n.Type.jsonKind == jsonBoolean && (value == "true" || value == "false"):
		w.text(value)
	case n.Type.jsonKind == jsonNumber && isJSONNumber(strings.TrimPrefix(value, "+")):
		w.text(strings.TrimPrefix(value, "+")) // XML allows the sign
	default:
		// This includes a malformed boolean or number read from another format. Unquoted, it could be read as JSON syntax.
		w.quoted(value)
	}
}

func isJSONNumber(s string) bool { return s != "" && numberPrefix(s) == len(s) }

func (w *writer) jsonObject(n *Node) {
	w.char('{')
	w.depth++
	start := len(w.buf)
	if n.Type.Kind == Resource {
		w.newline()
		w.text(`"resourceType`)
		w.endKey()
		w.quoted(n.Type.Name)
	}
	for rest := n.Children; len(rest) > 0; {
		run := leadingRun(rest)
		rest = rest[len(run):]
		values := run[0].Type.Kind != Primitive
		companions := false
		if !values {
			for _, c := range run {
				values = values || c.Value != ""
				companions = companions || len(c.Children) > 0
			}
		}
		if values {
			w.jsonMember(run, false, len(w.buf) > start)
		}
		if companions {
			w.jsonMember(run, true, len(w.buf) > start)
		}
	}
	w.depth--
	w.newline()
	w.char('}')
}

// jsonMember writes a key with the values of run, or with their ids and extensions.
func (w *writer) jsonMember(run []*Node, companions, comma bool) {
	if comma {
		w.char(',')
	}
	w.newline()
	w.char('"')
	if companions {
		w.char('_')
	}
	w.buf = appendName(w.buf, run[0].Field, run[0].Type)
	w.endKey()
	if !run[0].Field.Repeats && len(run) == 1 {
		w.jsonItem(run[0], companions)
		return
	}
	w.char('[')
	w.depth++
	for i, c := range run {
		if i > 0 {
			w.char(',')
		}
		w.newline()
		w.jsonItem(c, companions)
	}
	w.depth--
	w.newline()
	w.char(']')
}

func (w *writer) jsonItem(n *Node, companion bool) {
	switch {
	case !companion:
		w.jsonValue(n)
	case len(n.Children) == 0:
		w.text("null")
	default:
		w.jsonObject(n)
	}
}

func (w *writer) endKey() {
	w.text(`":`)
	if w.indented {
		w.char(' ')
	}
}

// quoted writes s as a string of JSON, which is also one of Turtle.
func (w *writer) quoted(s string) {
	if !utf8.ValidString(s) {
		s = strings.ToValidUTF8(s, "\uFFFD")
	}
	buf := append(w.buf, '"')
	for {
		n := plainPrefix(s)
		buf = append(buf, s[:n]...)
		if n == len(s) {
			break
		}
		if i := strings.IndexByte("\"\\\n\r\t", s[n]); i >= 0 {
			buf = append(buf, '\\', `"\nrt`[i])
		} else {
			buf = append(buf, '\\', 'u', '0', '0', '0'+s[n]>>4, "0123456789abcdef"[s[n]&15])
		}
		s = s[n+1:]
	}
	w.buf = append(buf, '"')
}
