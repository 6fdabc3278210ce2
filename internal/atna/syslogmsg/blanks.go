package syslogmsg

import (
	"bytes"
	"strings"
)

// maxFieldWords bounds the words of APP-NAME, PROCID and MSGID together.
const maxFieldWords = 10

// fieldsWithBlanks reads a header from its APP-NAME on, where a sender has left blanks in that or in MSGID.
// The fields end with the structured data, and PROCID is the number or "-" among them. It returns the body.
func (m *Message) fieldsWithBlanks(rest []byte) (body []byte, ok bool) {
	const fields = 3
	var words []string
	for len(words) <= maxFieldWords && len(rest) > 0 && !startsBody(rest) {
		n := structuredDataLength(rest)
		body = bytes.TrimPrefix(rest[n:], []byte(" "))
		// A "-" before another is itself a field.
		if n > 0 && len(words) > fields && (n > 1 || !nextIsHeader(body)) {
			return body, m.assignWords(words, rest[:n], startsBody(body))
		}
		var word []byte
		word, rest = cutWord(rest)
		words = append(words, text(word))
	}
	return nil, false
}

// nextIsHeader reports whether structured data stands at the start of data, or after one word.
func nextIsHeader(data []byte) bool {
	_, afterWord := cutWord(data)
	return !startsBody(data) && (structuredDataLength(data) > 0 || structuredDataLength(afterWord) > 0)
}

// fieldsBeforeMarkup reports whether data is at most one word, then structured data, and then a document.
func fieldsBeforeMarkup(data []byte) bool {
	data = bytes.TrimLeft(data, " ")
	for range 2 {
		if startsBody(data) {
			return false
		}
		if n := structuredDataLength(data); n > 0 && startsBody(bytes.TrimLeft(data[n:], " ")) {
			return true
		}
		_, data = cutWord(data)
	}
	return false
}

func (m *Message) assignWords(words []string, structuredData []byte, beforeMarkup bool) bool {
	process := len(words) - 2
	for process > 0 && !isProcess(words[process]) {
		process--
	}
	if process == 0 && !beforeMarkup {
		return false
	}
	if process == 0 {
		process = len(words) - 2
	}
	m.AppName = fieldOf(words[:process]...)
	m.ProcID = fieldOf(words[process])
	m.MsgID = fieldOf(words[process+1:]...)
	m.StructuredData = fieldOf(text(structuredData))
	m.repair("a field of the syslog header has blanks")
	return true
}

// isProcess accepts a number, and the "number@host" of Java.
func isProcess(word string) bool {
	number, _, _ := strings.Cut(word, "@")
	return word == "-" || isNumber([]byte(number))
}

func fieldOf(words ...string) string {
	if len(words) == 1 && words[0] == "-" {
		return ""
	}
	return strings.Join(words, " ")
}
