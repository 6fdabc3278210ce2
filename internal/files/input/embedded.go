package input

import (
	"bytes"
	"regexp"
	"slices"
	"sync"
	"unicode/utf8"

	"github.com/go-json-experiment/json/jsontext"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// eventMark matches where an event shows itself: its resourceType, however often escaped, or its root element, whose name is the group.
var eventMark = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`resourceType\\*"+\s*:\s*\\*"+AuditEvent|(?:<|\\u003[cC])((?:\w+:)?(?:AuditMessage|AuditEvent|IHEYr4))[\s>\\]`)
})

// findEvent returns the places of the first match of eventMark and of its group, or nil.
func findEvent(text []byte) []int {
	if !bytes.Contains(text, []byte("Audit")) && !bytes.Contains(text, []byte("IHEYr4")) {
		return nil // many times faster than the pattern
	}
	return eventMark().FindSubmatchIndex(text)
}

// member is one of a JSON object's or, with no key, of an array's.
type member struct {
	key   string
	value []byte
}

func lenientDecoder(text []byte) *jsontext.Decoder {
	return jsontext.NewDecoder(bytes.NewBuffer(text), jsontext.AllowDuplicateNames(true), jsontext.AllowInvalidUTF8(true))
}

// membersOf takes an object or array apart. ok is false if it is not well-formed.
func membersOf(value []byte) (members []member, ok bool) {
	decoder := lenientDecoder(value)
	opener, err := decoder.ReadToken()
	isObject := opener.Kind() == '{'
	if err != nil || !isObject && opener.Kind() != '[' {
		return nil, false
	}
	for decoder.PeekKind() != '}' && decoder.PeekKind() != ']' {
		var m member
		if isObject {
			key, err := decoder.ReadToken()
			if err != nil {
				return nil, false
			}
			m.key = key.String()
		}
		read, err := decoder.ReadValue()
		if err != nil {
			return nil, false
		}
		end := int(decoder.InputOffset())
		m.value = value[end-len(read) : end]
		members = append(members, m)
	}
	return members, true
}

func valueOf(members []member, key string) []byte {
	if i := slices.IndexFunc(members, func(m member) bool { return m.key == key }); i >= 0 {
		return members[i].value
	}
	return nil
}

func unquote(value []byte) []byte {
	text, _ := jsontext.AppendUnquote(nil, value) // what is malformed is replaced
	return text
}

// eventsInValue returns the events that lie anywhere in a JSON value, also inside its strings.
func eventsInValue(value []byte, depth int) (events []Document) {
	if depth > maxNesting || findEvent(value) == nil {
		return nil
	}
	if value[0] == '"' {
		return eventsInText(unquote(value), depth+1)
	}
	members, _ := membersOf(value)
	if string(valueOf(members, "resourceType")) == `"AuditEvent"` {
		return []Document{{Kind: intake.FHIR, Format: fhir.JSON, Data: bytes.Clone(value)}}
	}
	for _, m := range members {
		// Log shippers keep a line as it came beside what they made of it, and that is one event.
		found := eventsInValue(m.value, depth+1)
		if value[0] == '{' && found != nil && (events == nil || m.value[0] == '"' && isOriginalKey(m.key)) {
			events = found
		} else if value[0] == '[' {
			events = append(events, found...)
		}
	}
	return events
}

func isOriginalKey(key string) bool {
	return key == "rawMessage" || key == "message" || key == "_raw" || key == "log"
}

// eventsInText returns the events in a line of a log, or in a string.
func eventsInText(text []byte, depth int) (events []Document) {
	for depth <= maxNesting {
		mark := findEvent(text)
		if mark == nil {
			break
		}
		found, end := eventsAt(text, mark, depth)
		events = append(events, found...)
		text = text[max(end, mark[1]):]
	}
	return events
}

// eventsAt returns the events around a mark, and where they end.
func eventsAt(text []byte, mark []int, depth int) ([]Document, int) {
	const mostTries = 16
	isElement := mark[2] >= 0
	if start := syslogStart().Find(text); start != nil && isElement && text[mark[0]] == '<' {
		message := bytes.TrimRight(text[bytes.IndexByte(start, '<'):], "\r\n")
		return []Document{{Kind: intake.SyslogMessage, Data: bytes.Clone(message)}}, len(text)
	}
	// The outermost JSON value or quoted text that holds the mark says how it is escaped.
	cut := -1
	for at, tries := 0, 0; at < mark[0] && tries < mostTries; at++ {
		if text[at] != '{' && text[at] != '"' {
			continue
		}
		end, inner := enclosed(text[at:])
		switch {
		case at+end > mark[0] && inner != nil:
			return eventsInText(inner, depth+1), at + end
		case at+end > mark[0]:
			return eventsInValue(text[at:at+end], depth+1), at + end
		case end > 0:
			at += end - 1
		case text[at] == '{' && cut < 0 && bytes.HasPrefix(bytes.TrimLeft(text[at+1:], whiteSpace+`\`), []byte(`"`)):
			cut = at
			fallthrough
		default:
			tries++
		}
	}
	if isElement {
		return elementAt(text, mark)
	}
	if cut < 0 {
		return nil, 0
	}
	// It was cut short, and is handed on to be refused and kept.
	return []Document{{Kind: intake.FHIR, Format: fhir.JSON, Data: bytes.Clone(bytes.TrimSpace(text[cut:]))}}, len(text)
}

// enclosed returns the length of the JSON object or quoted text that starts a text, or 0. inner is the quoted text without its escapes.
func enclosed(text []byte) (length int, inner []byte) {
	value, err := lenientDecoder(text).ReadValue()
	switch rest := text[len(value):]; {
	case text[0] == '{':
		return len(value), nil
	case err == nil && (len(rest) == 0 || oneOf(int(rest[0]), whiteSpace+",;|)]}")):
		return len(value), unquote(value)
	}
	// In CSV, a quote is doubled.
	for i := 1; i < len(text); i++ {
		switch {
		case text[i] != '"':
		case i+1 < len(text) && text[i+1] == '"':
			i++
		case i+1 == len(text) || oneOf(int(text[i+1]), ",;\t|\r\n"):
			return i + 1, bytes.ReplaceAll(text[1:i], []byte(`""`), []byte(`"`))
		default:
			return 0, nil
		}
	}
	return 0, nil
}

// elementAt returns the XML element that starts at a mark. One that is not closed lasts to the end.
func elementAt(text []byte, mark []int) ([]Document, int) {
	name := text[mark[2]:mark[3]]
	start := mark[0]
	end := len(text)
	closer := slices.Concat([]byte("</"), name, []byte(">"))
	if i := bytes.Index(text[start:], closer); i >= 0 {
		end = start + i + len(closer)
	}
	if bytes.Count(text[start:end], []byte("<")) < 3 {
		return nil, 0 // the text only speaks of such an element
	}
	if declaration := bytes.LastIndex(text[:start], []byte("<?xml")); declaration >= 0 && !utf8.Valid(text[start:end]) {
		start = declaration
	}
	d := Document{Kind: intake.AuditMessage, Format: fhir.XML, Data: bytes.Clone(bytes.TrimSpace(text[start:end]))}
	if bytes.HasSuffix(name, []byte("AuditEvent")) {
		d.Kind = intake.FHIR
	}
	return []Document{d}, end
}
