package dicom

import (
	"strconv"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

// writer writes XML on one line, so that it survives any syslog framing.
type writer struct {
	out   []byte
	names []string
	inTag bool
}

func (w *writer) open(name string) {
	w.content()
	w.out = append(append(w.out, '<'), name...)
	w.names = append(w.names, name)
	w.inTag = true
}

func (w *writer) content() {
	if w.inTag {
		w.out = append(w.out, '>')
		w.inTag = false
	}
}

func (w *writer) close() {
	name := w.names[len(w.names)-1]
	w.names = w.names[:len(w.names)-1]
	if w.inTag {
		w.out = append(w.out, "/>"...)
		w.inTag = false
	} else {
		w.out = append(append(append(w.out, "</"...), name...), '>')
	}
}

// required writes an attribute even if it is empty.
func (w *writer) required(name, value string) {
	w.out = append(append(append(w.out, ' '), name...), `="`...)
	w.escape(value)
	w.out = append(w.out, '"')
}

func (w *writer) optional(name, value string) {
	if value != "" {
		w.required(name, value)
	}
}

// textElement writes an element that holds text, unless that is empty.
func (w *writer) textElement(name, text string) {
	if text != "" {
		w.open(name)
		w.content()
		w.escape(text)
		w.close()
	}
}

// emptyElement writes an element with one attribute, unless that is empty.
func (w *writer) emptyElement(name, attribute, value string) {
	if value != "" {
		w.open(name)
		w.required(attribute, value)
		w.close()
	}
}

func (w *writer) escape(text string) {
	for _, r := range text {
		switch r {
		case '&':
			w.out = append(w.out, "&amp;"...)
		case '<':
			w.out = append(w.out, "&lt;"...)
		case '>':
			w.out = append(w.out, "&gt;"...)
		case '"':
			w.out = append(w.out, "&quot;"...)
		case '\t', '\n', '\r', '#': // a plain "#012" would be taken for rsyslog's escape
			w.out = append(strconv.AppendInt(append(w.out, "&#"...), int64(r), 10), ';')
		default:
			if !xmlscan.IsChar(r) {
				r = utf8.RuneError
			}
			w.out = utf8.AppendRune(w.out, r)
		}
	}
}
