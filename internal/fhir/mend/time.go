package mend

import (
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"
)

// isoTime matches the forms of ISO 8601, SQL and HL7 v2. A date such as 03/04/2026 is left unread, since its order is unknown.
var isoTime = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^(?i)(\d{4})[-/]?(\d\d)[-/]?(\d\d)` +
		`(?:[T _]?(\d\d):?(\d\d)(?::?(\d\d)(?:[.,](\d{1,9})\d*)?)?)?` +
		` ?(Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)?(?: ?UTC|\[[\w/+-]+\])?$`)
})

// asTime returns text as a date, dateTime or instant, or "".
func (m *mender) asTime(text, typeName string, isRecorded bool) string {
	if t, ok := parseOtherTime(text); ok {
		text = t.Format(time.RFC3339Nano)
	}
	parts := isoTime().FindStringSubmatch(text)
	if parts == nil {
		return ""
	}
	date := strings.Join(parts[1:4], "-")
	day, err := time.ParseInLocation(time.DateOnly, date, m.zone)
	switch hasClock := parts[4] != ""; {
	case err != nil:
		return ""
	case !hasClock && isRecorded:
		m.day = day
		m.assumedZone = true
		return ""
	case !hasClock || typeName == "date":
		return date
	}
	clock := date + "T" + parts[4] + ":" + parts[5] + ":" + (parts[6] + "00")[:2]
	if parts[7] != "" {
		clock += "." + parts[7]
	}
	return clock + m.offset(clock, parts[8])
}

// offset returns a zone as FHIR writes it. Where none is written, it is the assumed zone's at that time.
func (m *mender) offset(clock, written string) string {
	switch {
	case written == "":
		m.assumedZone = true
		t, _ := time.ParseInLocation("2006-01-02T15:04:05", clock, m.zone) // a clock that fails here fails validation too
		return t.Format("Z07:00")
	case written[0] == '+' || written[0] == '-':
		digits := strings.ReplaceAll(written, ":", "") + "00"
		return digits[:3] + ":" + digits[3:5]
	}
	return "Z"
}

// parseOtherTime reads the time of an HTTP header, or seconds or milliseconds since 1970.
func parseOtherTime(text string) (time.Time, bool) {
	const secondsDigits, millisecondsDigits = 10, 13
	whole, fraction, _ := strings.Cut(text, ".")
	// Ten digits that start with 2 are more likely a date and an hour than a time after 2033.
	if number, err := strconv.ParseInt(whole, 10, 64); err == nil && whole[0] == '1' {
		switch len(whole) {
		case secondsDigits:
			part, err := time.ParseDuration("0." + fraction + "0s")
			return time.Unix(number, int64(part)).UTC(), err == nil
		case millisecondsDigits:
			return time.UnixMilli(number).UTC(), true
		}
	}
	t, err := time.Parse(time.RFC1123Z, strings.Replace(text, " GMT", " +0000", 1))
	return t, err == nil
}
