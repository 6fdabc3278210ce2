package syslogmsg

import (
	"bytes"
	"slices"
	"strconv"
	"time"
)

var months = [...]string{"Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"}

// clockLead is how far a sender's clock may run ahead before a time with no
// year is taken to be last year's.
const clockLead = 7 * 24 * time.Hour

// parse3164 reads "TIMESTAMP HOST TAG[PID]: ", of which any part may be missing.
func (m *Message) parse3164(rest []byte, zone *time.Location) []byte {
	word, after := cutWord(bytes.TrimLeft(rest, " "))
	if t, assumed, ok := parseISOTime(string(word), zone); ok {
		m.Time = t
		m.AssumedZone = assumed
		m.Timestamp = string(word)
		rest = after
	} else if t, after, ok := cutBSDTime(rest, m.Time, zone); ok {
		m.Time = t
		m.AssumedZone = true
		m.Timestamp = t.Format(time.RFC3339Nano)
		rest = after
	} else {
		return m.tag(rest) // RFC 3164 section 4.3.2 allows this
	}
	if host, after := cutField(rest); !startsBody(rest) && !bytes.HasSuffix(host, []byte(":")) && !bytes.ContainsAny(host, "[<") {
		m.Hostname = text(host)
		rest = after
	}
	return m.tag(rest)
}

// tag reads "app:", "app[pid]" or "app[pid]:". A bare word is a tag only
// before XML, where rsyslog writes one with no colon.
func (m *Message) tag(data []byte) []byte {
	end := bytes.IndexAny(data, " [:<")
	if end <= 0 || startsBody(data) {
		return data
	}
	var pid []byte
	rest := data[end:]
	if rest[0] == '[' {
		word, _ := cutWord(rest)
		closing := bytes.IndexByte(word, ']')
		if closing < 0 {
			return data
		}
		pid = rest[1:closing]
		rest = rest[closing+1:]
	}
	rest, colon := bytes.CutPrefix(rest, []byte(":"))
	rest = bytes.TrimPrefix(rest, []byte(" "))
	if !colon && pid == nil && !startsBody(rest) {
		return data
	}
	m.AppName = text(data[:end])
	m.ProcID = text(pid)
	return rest
}

// cutBSDTime reads "Jan  2 15:04:05", with the year that some senders put before the clock.
func cutBSDTime(data []byte, received time.Time, zone *time.Location) (t time.Time, rest []byte, ok bool) {
	name, rest := cutWord(bytes.TrimLeft(data, " "))
	month := time.Month(slices.Index(months[:], string(name)) + 1)
	if month == 0 {
		return t, data, false
	}
	word, rest := cutWord(rest)
	day, _ := strconv.Atoi(string(word))
	word, rest = cutWord(rest)
	year := received.Year() + 1
	dated := len(word) == 4 && isNumber(word)
	if dated {
		year, _ = strconv.Atoi(string(word))
		word, rest = cutWord(rest)
	}
	clock, err := time.Parse(time.TimeOnly, string(bytes.TrimSuffix(word, []byte(":"))))
	if err != nil {
		return t, data, false
	}
	const leapGap = 8 // the most years between two 29 Februaries
	for y := year; y >= year-1-leapGap; y-- {
		t = time.Date(y, month, day, clock.Hour(), clock.Minute(), clock.Second(), clock.Nanosecond(), zone)
		if dated || t.Day() == day && !t.After(received.Add(clockLead)) {
			return t, rest, t.Day() == day
		}
	}
	return t, data, false
}

func parseISOTime(s string, zone *time.Location) (t time.Time, assumedZone, ok bool) {
	if len(s) < len(time.DateTime) {
		return t, false, false
	}
	for _, layout := range [...]string{time.RFC3339, "2006-01-02T15:04:05Z0700"} {
		if t, err := time.Parse(layout, s); err == nil {
			return t, false, true
		}
	}
	t, err := time.ParseInLocation("2006-01-02T15:04:05", s, zone)
	return t, true, err == nil
}
