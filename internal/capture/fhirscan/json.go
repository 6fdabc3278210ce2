package fhirscan

import (
	"bytes"

	"github.com/go-json-experiment/json/jsontext"
)

type jsonReader struct {
	*input
	visitor visitor
	// names is a stack of the open members' names, which arrays repeat.
	names []byte
}

func (r *jsonReader) object(depth int) bool {
	r.next()
	for {
		switch r.skipSpace() {
		case '}':
			r.next()
			return true
		case ',':
			r.next()
		case '"':
			if !r.member(depth) {
				return false
			}
		default:
			return false
		}
	}
}

func (r *jsonReader) member(depth int) bool {
	name, ok := r.string(true)
	if !ok || r.skipSpace() != ':' {
		return false
	}
	r.next()
	mark := len(r.names)
	r.names = append(r.names, name[:min(len(name), maxName)]...)
	ok = r.element(r.names[mark:], depth+1)
	r.names = r.names[:mark]
	return ok
}

func (r *jsonReader) element(name []byte, depth int) (ok bool) {
	if depth > maxDepth {
		return false
	}
	first := r.skipSpace()
	if first == '[' {
		return r.array(name, depth)
	}
	wanted := r.visitor.open(name)
	switch first {
	case '{':
		ok = r.object(depth)
	case '"':
		var text []byte
		text, ok = r.string(wanted)
		if len(text) > 0 {
			r.visitor.value(text, r.textFrom, r.offset()-1)
		}
	default:
		ok = r.literal()
	}
	if ok {
		r.visitor.close()
	}
	return ok
}

func (r *jsonReader) array(name []byte, depth int) bool {
	r.next()
	for {
		switch r.skipSpace() {
		case ']':
			r.next()
			return true
		case ',':
			r.next()
		default:
			if !r.element(name, depth+1) {
				return false
			}
		}
	}
}

// literal skips a number, true, false or null.
func (r *jsonReader) literal() bool {
	for start := r.offset(); ; r.next() {
		if c := r.peek(); c == 0 || c == ',' || c == '}' || c == ']' || isSpace(c) {
			return r.offset() > start
		}
	}
}

// string reads a string, and returns its text if that is wanted and not too long.
func (r *jsonReader) string(wanted bool) (text []byte, ok bool) {
	r.next()
	r.beginText(wanted)
	// escaped is whether an odd number of backslashes comes just before the cursor.
	for escaped := false; r.fill(); {
		run, _, quoted := bytes.Cut(r.rest, []byte(`"`))
		backslashes := len(run) - len(bytes.TrimRight(run, `\`))
		escaped = (backslashes%2 == 1) != (escaped && backslashes == len(run))
		r.take(len(run))
		switch {
		case quoted && escaped:
			r.take(1)
			escaped = false
		case quoted:
			r.next()
			return r.unescaped(), true
		}
	}
	return nil, false
}

func (r *jsonReader) unescaped() []byte {
	if !r.endText() {
		return nil
	}
	if bytes.IndexByte(r.text, '\\') < 0 {
		return r.text
	}
	text, _ := jsontext.AppendUnquote(nil, `"`+string(r.text)+`"`)
	return text
}
