package event

import (
	"cmp"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// ParseTime reads a FHIR date, dateTime or instant, or a time to the minute, and
// returns the times that it covers: from start up to but not including end.
// zone applies if the text has none. A leap second is the last nanosecond of
// its minute, so that it stays in its day. Digits past the ninth are dropped.
func ParseTime(text string, zone *time.Location) (start, end time.Time, ok bool) {
	p := timeScanner{rest: text}
	year := p.number("", 4, 1, 9999)
	month := 1
	day := 1
	years := 1
	months := 0
	days := 0
	if p.rest != "" {
		month = p.number("-", 2, 1, 12)
		years = 0
		months = 1
	}
	if p.rest != "" {
		day = p.number("-", 2, 1, daysIn(year, month))
		months = 0
		days = 1
	}
	if p.rest == "" {
		start = time.Date(year, time.Month(month), day, 0, 0, 0, 0, zone)
		end = time.Date(year+years, time.Month(month+months), day+days, 0, 0, 0, 0, zone)
		return start, end, !p.failed
	}
	if !p.take('T') && !p.take('t') {
		return start, end, false
	}
	hour := p.number("", 2, 0, 23)
	minute := p.number(":", 2, 0, 59)
	second, nanos, width := p.seconds()
	var offset time.Duration
	if p.rest != "" {
		zone, offset = time.UTC, p.offset()
	}
	start = time.Date(year, time.Month(month), day, hour, minute, second, nanos, zone).Add(-offset)
	return start, start.Add(width), !p.failed && p.rest == ""
}

func daysIn(year, month int) int {
	return time.Date(year, time.Month(month+1), 0, 0, 0, 0, 0, time.UTC).Day()
}

// instant returns the start of a time in UTC, or zero if text is not one.
func instant(text string) time.Time {
	if start, _, ok := ParseTime(text, time.UTC); ok {
		return start
	}
	return time.Time{}
}

type timeScanner struct {
	rest   string
	failed bool
}

func (p *timeScanner) take(c byte) bool {
	if p.rest == "" || p.rest[0] != c {
		return false
	}
	p.rest = p.rest[1:]
	return true
}

func (p *timeScanner) atDigit() bool { return p.rest != "" && p.rest[0] >= '0' && p.rest[0] <= '9' }

// number reads a separator, if one is given, and a number of fixed width.
func (p *timeScanner) number(separator string, digits, lowest, highest int) int {
	ok := separator == "" || p.take(separator[0])
	n := 0
	for ; digits > 0 && p.atDigit(); digits-- {
		n = n*10 + int(p.rest[0]-'0')
		p.rest = p.rest[1:]
	}
	if !ok || digits > 0 || n < lowest || n > highest {
		p.failed = true
	}
	return n
}

// seconds reads what follows the minute, and says how long the last unit given is.
func (p *timeScanner) seconds() (second, nanos int, width time.Duration) {
	if !p.take(':') {
		return 0, 0, time.Minute
	}
	second = p.number("", 2, 0, 60)
	width = time.Second
	if p.take('.') {
		p.failed = p.failed || !p.atDigit()
		for ; p.atDigit(); p.rest = p.rest[1:] {
			if width > time.Nanosecond {
				width /= 10
				nanos += int(p.rest[0]-'0') * int(width)
			}
		}
	}
	if second == 60 {
		return 59, int(time.Second - 1), time.Nanosecond
	}
	return second, nanos, width
}

func (p *timeScanner) offset() time.Duration {
	sign := time.Duration(1)
	switch {
	case p.take('Z'), p.take('z'):
		return 0
	case p.take('-'):
		sign = -1
	case !p.take('+'):
		p.failed = true
	}
	hours := p.number("", 2, 0, 14)
	minutes := p.number(":", 2, 0, 59)
	return sign * time.Duration(hours*60+minutes) * time.Minute
}

// Happened returns when the activity took place: the start of its period, or else when it was recorded.
func (s *Summary) Happened() time.Time {
	if s.Occurred.IsZero() {
		return s.Recorded
	}
	return s.Occurred
}

// period reads R4's period or R5's occurred[x], which may be nil. A time after the recording is
// not when it happened but, say, how long a permission lasts. One before 1971 stands for none.
func (r *reader) period(n *fhir.Node) {
	if n == nil {
		return
	}
	s := r.summary
	s.Period = Period{instant(cmp.Or(n.Value, n.Text("start"))), instant(cmp.Or(n.Value, n.Text("end")))}
	start, end, ok := ParseTime(cmp.Or(n.Value, n.Text("start"), n.Text("end")), time.UTC)
	if !ok || start.Year() <= 1970 {
		return
	}
	// A date has no zone, and its noon is that date nearly everywhere.
	const halfDay = 12 * time.Hour
	if end.Sub(start) > halfDay {
		start = start.Add(halfDay)
	}
	// If the recording falls within what the text covers, then it is the more exact of the two.
	if s.Recorded.IsZero() || !s.Recorded.Before(end) {
		s.Occurred = start
	}
}
