package syslogmsg

import (
	"bytes"
	"strconv"
	"strings"
	"time"
)

// Message is a syslog message. The strings are ITI-82's fields; one that is
// absent or "-" is empty.
type Message struct {
	Pri string
	// Version is empty for an RFC 3164 header.
	Version string
	// Timestamp is as sent, except that RFC 3164's is rewritten as RFC 3339.
	Timestamp      string
	Hostname       string
	AppName        string
	ProcID         string
	MsgID          string
	StructuredData string

	// Time is the header's time, or the time received when it has no usable one.
	Time time.Time
	// AssumedZone says that Time rests on the zone given to Parse.
	AssumedZone bool
	// Body is MSG without its byte order mark: a slice of the frame, in any charset.
	Body []byte
	BOM  bool
	// Repairs says what was wrong with the header.
	Repairs []string
}

const (
	maxPriority = 191
	// NoPriority is one of a Message's Repairs. It is no fault in a daemon's own file, which leaves the priority out.
	NoPriority = "the message has no syslog priority"
	// CEECookie marks a body as JSON.
	CEECookie = "@cee:"
	fhirRoot  = "<AuditEvent "
)

// Parse reads an RFC 5424 or RFC 3164 message. It never fails: what cannot be
// read as a header is the body. A time with no zone is taken to be in zone (nil
// is UTC), and one with no year to lie before received or just after.
//
// go-syslog is not used because it gives up at the first field it dislikes,
// such as a time with nine fraction digits, and so loses the body.
func Parse(frame []byte, received time.Time, zone *time.Location) Message {
	if zone == nil {
		zone = time.UTC
	}
	m := Message{Time: received}
	frame = bytes.TrimPrefix(frame, []byte(bom))
	rest := m.priority(frame)
	switch version, after := cutWord(rest); {
	case len(rest) == len(frame):
		_, _, hasISOTime := parseISOTime(string(version), zone)
		if _, _, hasBSDTime := cutBSDTime(rest, received, zone); hasISOTime || hasBSDTime {
			rest = m.parse3164(rest, zone)
		}
	case len(after) > 0 && (string(version) == "1" || isVersion(version, after)):
		m.Version = string(version)
		rest = m.parse5424(after, zone)
	default:
		rest = m.parse3164(rest, zone)
	}
	m.Body, m.BOM = bytes.CutPrefix(rest, []byte(bom))
	return m
}

// isVersion recognises a later version by the timestamp after it.
func isVersion(word, after []byte) bool {
	stamp, _ := cutWord(after)
	_, _, ok := parseISOTime(string(stamp), time.UTC)
	return ok && len(word) <= 3 && isNumber(word)
}

func (m *Message) repair(reason string) { m.Repairs = append(m.Repairs, reason) }

func (m *Message) priority(frame []byte) []byte {
	end := bytes.IndexByte(frame[:min(len(frame), len("<191>"))], '>')
	if end < 0 || frame[0] != '<' || !isNumber(frame[1:end]) {
		m.repair(NoPriority)
		return bytes.TrimPrefix(frame, []byte(invalidPriority))
	}
	m.Pri = string(frame[1:end])
	if n, _ := strconv.Atoi(m.Pri); n > maxPriority {
		m.repair("the syslog priority is out of range")
	}
	return frame[end+1:]
}

func (m *Message) parse5424(rest []byte, zone *time.Location) []byte {
	complete := true
	var fromAppName []byte
	for _, field := range [...]*string{&m.Timestamp, &m.Hostname, &m.AppName, &m.ProcID, &m.MsgID} {
		complete = len(rest) > 0 && !startsBody(rest)
		if !complete {
			break
		}
		if field == &m.AppName {
			fromAppName = rest
		}
		var word []byte
		word, rest = cutField(rest)
		if string(word) != "-" {
			*field = text(word)
		}
	}
	if t, assumed, ok := parseISOTime(m.Timestamp, zone); ok {
		m.Time = t
		m.AssumedZone = assumed
	} else if m.Timestamp != "" {
		m.repair("the syslog timestamp cannot be read")
	}
	n := structuredDataLength(rest)
	// A header that looks whole is doubted only if it has a word for its process and more fields follow.
	if complete && (n == 0 || n == 1 && m.ProcID != "" && !isProcess(m.ProcID) && fieldsBeforeMarkup(rest[n:])) {
		if body, ok := m.fieldsWithBlanks(fromAppName); ok {
			return body
		}
	}
	if !complete || n == 0 {
		m.repair("the syslog header is incomplete or malformed")
		return rest
	}
	if n > 1 {
		m.StructuredData = text(rest[:n])
	}
	return bytes.TrimPrefix(rest[n:], []byte(" "))
}

// structuredDataLength returns the length of "-" or of the whole groups that data starts with.
func structuredDataLength(data []byte) int {
	if len(data) > 0 && data[0] == '-' && (len(data) == 1 || data[1] <= ' ' || startsBody(data[1:])) {
		return 1
	}
	end := 0
	quoted := false
	for i := 0; i < len(data) && data[end] == '['; i++ {
		switch c := data[i]; {
		case c == '\\' && quoted:
			i++
		case c == '"':
			quoted = !quoted
		case c == ']' && !quoted:
			end = i + 1
		}
	}
	return end
}

// startsBody reports whether data starts with markup, JSON or a byte order mark, as no header field does.
func startsBody(data []byte) bool {
	return bytes.HasPrefix(data, []byte(bom)) || StartsJSON(data) || len(data) > 1 && data[0] == '<' &&
		(data[1] == '?' || data[1] == '!' || startsAuditRoot(data) || bytes.HasPrefix(data, []byte(fhirRoot)))
}

// StartsJSON reports whether data starts with the CEE cookie or an object. The "{" of a UUID does not count.
func StartsJSON(data []byte) bool {
	return bytes.HasPrefix(data, []byte(CEECookie)) ||
		len(data) > 0 && data[0] == '{' && (len(data) == 1 || data[1] <= ' ' || data[1] == '"' || data[1] == '#')
}

func startsAuditRoot(data []byte) bool {
	name := data[1:]
	if end := bytes.IndexAny(name, " \t\r\n>/#"); end >= 0 {
		name = name[:end]
	}
	return isAuditRoot(name)
}

// cutWord cuts at a run of spaces.
func cutWord(data []byte) (word, rest []byte) {
	word, rest, _ = bytes.Cut(data, []byte(" "))
	return word, bytes.TrimLeft(rest, " ")
}

// cutField is cutWord for a field after which a sender may end the header with a line break.
func cutField(data []byte) (field, rest []byte) {
	field, rest = cutWord(data)
	if end := bytes.IndexByte(field, '\n'); end >= 0 {
		return bytes.TrimSuffix(field[:end], []byte("\r")), bytes.TrimLeft(data[end+1:], " ")
	}
	return field, rest
}

func isNumber(word []byte) bool {
	for _, c := range word {
		if !isDigit(c) {
			return false
		}
	}
	return len(word) > 0
}

func text(data []byte) string { return strings.ToValidUTF8(string(data), "\uFFFD") }
