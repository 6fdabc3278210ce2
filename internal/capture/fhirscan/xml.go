package fhirscan

import (
	"bytes"
	"html"
)

type xmlReader struct {
	*input
	visitor visitor
	name    []byte
	// visible says for each open element whether the visitor was told of it. It is not
	// told of the element that wraps a resource, since JSON has none.
	visible []bool
}

func (r *xmlReader) root() bool {
	for r.until('<') {
		r.next()
		switch r.peek() {
		case '?':
			r.skipPast("?>")
		case '!':
			if !r.commentOrCDATA() {
				return false
			}
		default:
			if !r.tag() {
				return false
			}
			if len(r.visible) == 0 {
				return true
			}
		}
	}
	return false
}

// commentOrCDATA skips one, and fails on a document type declaration, which FHIR forbids.
func (r *xmlReader) commentOrCDATA() bool {
	r.next()
	switch r.next() {
	case '-':
		r.next()
		r.skipPast("-->")
	case '[':
		r.skipPast("]]>")
	default:
		return false
	}
	return true
}

func (r *xmlReader) skipPast(end string) {
	var last [3]byte
	for string(last[len(last)-len(end):]) != end && r.peek() != 0 {
		last = [3]byte{last[1], last[2], r.next()}
	}
}

func (r *xmlReader) tag() bool {
	if r.peek() == '/' {
		return r.until('>') && r.closeElement()
	}
	name := r.readName()
	name = name[bytes.IndexByte(name, ':')+1:]
	isResource := len(name) > 0 && name[0] >= 'A' && name[0] <= 'Z'
	if len(r.visible) >= maxDepth || (len(r.visible) == 0 && !isResource) {
		return false
	}
	r.visible = append(r.visible, !isResource)
	if !isResource {
		return r.attributes(r.visitor.open(name))
	}
	if r.visitor.open([]byte("resourceType")) {
		r.visitor.value(name, 0, 0)
	}
	r.visitor.close()
	return r.attributes(false)
}

func (r *xmlReader) closeElement() bool {
	last := len(r.visible) - 1
	if last < 0 {
		return false
	}
	if r.visible[last] {
		r.visitor.close()
	}
	r.visible = r.visible[:last]
	r.next()
	return true
}

func (r *xmlReader) readName() []byte {
	r.name = r.name[:0]
	for c := r.peek(); c != 0 && c != '>' && c != '/' && c != '=' && !isSpace(c); c = r.peek() {
		r.next()
		if len(r.name) < maxName {
			r.name = append(r.name, c)
		}
	}
	return r.name
}

// attributes reads the rest of a start tag.
func (r *xmlReader) attributes(valueWanted bool) bool {
	for {
		switch r.skipSpace() {
		case '>':
			r.next()
			return true
		case '/':
			return r.until('>') && r.closeElement()
		}
		isValue := string(r.readName()) == "value"
		if r.skipSpace() != '=' {
			return false
		}
		r.next()
		if !r.attributeValue(valueWanted && isValue) {
			return false
		}
	}
}

func (r *xmlReader) attributeValue(wanted bool) bool {
	quote := r.skipSpace()
	if quote != '"' && quote != '\'' {
		return false
	}
	r.next()
	r.beginText(wanted)
	closed := r.until(quote)
	if text := r.text; r.endText() && closed && len(text) > 0 {
		if bytes.IndexByte(text, '&') >= 0 {
			text = []byte(html.UnescapeString(string(text))) // XML's references are a subset of HTML's
		}
		r.visitor.value(text, r.textFrom, r.offset())
	}
	r.next()
	return closed
}
