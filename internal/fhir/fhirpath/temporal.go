package fhirpath

import (
	"strings"
	"time"
)

// precision is the last part that a date or time states.
type precision uint8

const (
	year precision = iota
	month
	day
	hour
	minute
	second
	fraction
)

// moment is a parsed Date, DateTime or Time. The parts beyond its precision are at their lowest.
type moment struct {
	kind      kind
	precision precision
	parts     [second + 1]int
	nanos     int
	// zone is "Z", "+10:00" or "", and offset the same in seconds.
	zone   string
	offset int
}

var (
	lowestParts  = [...]int{1, 1, 1, 0, 0, 0}
	highestParts = [...]int{9999, 12, 31, 23, 59, 60}
)

// timeOfDayYear is the year in which a Time is placed for arithmetic.
const timeOfDayYear = 2000

func parseMoment(k kind, s string) (t moment, ok bool) {
	const separators = " --T::"
	t = moment{kind: k, parts: lowestParts}
	first, last := precisionRange(k)
	if k == kindTime {
		t.parts[year] = timeOfDayYear
	}
	for p := first; p <= min(last, second); p++ {
		if p > first {
			if s == "" || s[0] != separators[p] {
				break
			}
			s = s[1:]
		}
		if t.parts[p], s, ok = cutDigits(s, partWidth(p)); !ok || t.parts[p] < lowestParts[p] || t.parts[p] > highestParts[p] {
			return t, false
		}
		t.precision = p
	}
	if t.precision == second && len(s) > 1 && s[0] == '.' && isDigit(s[1]) {
		s = t.readFraction(s[1:])
	}
	if s != "" && (k != kindDateTime || t.precision < hour || !t.readZone(s)) {
		return t, false
	}
	return t, t.parts[day] <= 28 || t.parts[day] <= t.daysInMonth()
}

func precisionRange(k kind) (first, last precision) {
	switch k {
	case kindDate:
		return year, day
	case kindTime:
		return hour, fraction
	}
	return year, fraction
}

func partWidth(p precision) int {
	return [...]int{4, 2, 2, 2, 2, 2, 3}[p]
}

func cutDigits(s string, width int) (n int, rest string, ok bool) {
	if len(s) < width {
		return 0, s, false
	}
	for _, c := range []byte(s[:width]) {
		if !isDigit(c) {
			return 0, s, false
		}
		n = n*10 + int(c-'0')
	}
	return n, s[width:], true
}

func (t *moment) readFraction(s string) (rest string) {
	end := span(s, 0, isDigit)
	for i, scale := 0, int(time.Second/10); i < end; i, scale = i+1, scale/10 {
		t.nanos += int(s[i]-'0') * scale
	}
	t.precision = fraction
	return s[end:]
}

func (t *moment) readZone(s string) bool {
	t.zone = s
	if len(s) != len("+00:00") || s[0] != '+' && s[0] != '-' || s[3] != ':' {
		return s == "Z"
	}
	hours, _, okHours := cutDigits(s[1:], 2)
	minutes, _, okMinutes := cutDigits(s[4:], 2)
	t.offset = hours*3600 + minutes*60
	if s[0] == '-' {
		t.offset = -t.offset
	}
	return okHours && okMinutes && hours <= 14 && minutes < 60
}

func (v Value) moment() moment {
	t, ok := parseMoment(v.kind, v.text)
	if !ok {
		fail("an element is not a valid %s", v.TypeName())
	}
	return t
}

func (t *moment) daysInMonth() int {
	return time.Date(t.parts[year], time.Month(t.parts[month]+1), 0, 0, 0, 0, 0, time.UTC).Day()
}

// wallClock returns the start of t as if its zone were UTC.
func (t *moment) wallClock() time.Time {
	p := &t.parts
	return time.Date(p[year], time.Month(p[month]), p[day], p[hour], p[minute], p[second], t.nanos, time.UTC)
}

func (t *moment) time() time.Time { return t.wallClock().Add(-time.Duration(t.offset) * time.Second) }

// interval returns the first and last instant that t may mean. Seconds are exact.
func (t moment) interval() (first, last time.Time) {
	first = t.time()
	if t.precision >= second {
		return first, first
	}
	t.parts[t.precision]++
	return first, t.time().Add(-time.Nanosecond)
}

func (t *moment) value() Value {
	const layout = "2006-01-02T15:04:05.000"
	ends := [...]int{4, 7, 10, 13, 16, 19, 23}
	text := t.wallClock().Format(layout[:ends[t.precision]])
	if t.precision == fraction && t.nanos%int(time.Millisecond) != 0 {
		text = t.wallClock().Format(layout + "000000")
	}
	if t.kind == kindTime {
		_, text, _ = strings.Cut(text, "T")
	} else if t.precision >= hour {
		text += t.zone
	}
	return Value{kind: t.kind, text: text}
}

// maxZoneOffset is how far from UTC a time without a zone may be.
const maxZoneOffset = 14 * time.Hour

func compareTemporals(a, b Value) (order int, ok bool) {
	if writtenAlike(a.text, b.text) {
		return strings.Compare(a.text, b.text), true
	}
	x := a.moment()
	y := b.moment()
	var slack time.Duration
	if x.precision < hour || y.precision < hour {
		// A date is compared with the day as it was written.
		x.offset = 0
		y.offset = 0
	} else if (x.zone == "") != (y.zone == "") {
		slack = maxZoneOffset
	}
	xFirst, xLast := x.interval()
	yFirst, yLast := y.interval()
	switch {
	case xLast.Add(slack).Before(yFirst):
		return -1, true
	case yLast.Add(slack).Before(xFirst):
		return 1, true
	}
	return 0, slack == 0 && xFirst.Equal(yFirst) && xLast.Equal(yLast)
}

// writtenAlike reports whether two instants have the same precision and zone, so that they sort as text.
func writtenAlike(a, b string) bool {
	n := len(a)
	if n != len(b) || n < len("2006-01-02T15:04:05Z") {
		return false
	}
	return a[n-1] == 'Z' && b[n-1] == 'Z' || (a[n-6] == '+' || a[n-6] == '-') && a[n-6:] == b[n-6:]
}

func (l library) addClock() {
	clock := func(k kind, layout string) function {
		return onInput(func(m *machine, _ []Value) []Value {
			return m.one(Value{kind: k, text: m.clock().Format(layout)})
		}).needing(needsLocal)
	}
	l["now"] = clock(kindDateTime, "2006-01-02T15:04:05.000Z07:00")
	l["today"] = clock(kindDate, time.DateOnly)
	l["timeOfDay"] = clock(kindTime, "15:04:05.000")
}
