package fhirpath

import (
	"time"

	"github.com/shopspring/decimal"
)

const millisPerDay = 24 * 60 * 60 * 1000

// partMillis is the length of each part. Those of the year and month serve only
// to turn a finer duration into whole years or months.
var partMillis = [...]int64{365 * millisPerDay, 30 * millisPerDay, millisPerDay, 60 * 60 * 1000, 60 * 1000, 1000, 1}

// durationUnit returns the part of a date that a unit counts, and how many of them it is.
func durationUnit(unit string) (part precision, multiple int64) {
	code := calendarCode(unit)
	if code == "" && unit != "a" && unit != "mo" { // UCUM's mean year and month are not the calendar's.
		code = unit
	}
	if code == "wk" {
		return day, 7
	}
	for p, c := range [...]string{"a", "mo", "d", "h", "min", "s", "ms"} {
		if c == code {
			return precision(p), 1
		}
	}
	fail("a date or time takes only calendar durations and the units wk, d, h, min, s and ms")
	return 0, 0
}

// shift adds a duration to a date or time, or subtracts it. It keeps the
// precision, and ok is false outside the years 1 to 9999.
func shift(v, duration Value, subtract bool) (result Value, ok bool) {
	t := v.moment()
	part, multiple := durationUnit(duration.unit())
	if t.kind == kindTime && part < hour {
		fail("a Time takes only hours, minutes, seconds and milliseconds")
	}
	amount := duration.decimal()
	if amount.Abs().GreaterThan(decimal.NewFromInt(10_000 * partMillis[year] / partMillis[part])) {
		return v, false
	}
	n := amount.IntPart() * multiple
	if subtract {
		n = -n
	}
	if own := t.precision; part > own && own < second {
		if part == month {
			n /= 12
		} else {
			n = n * partMillis[part] / partMillis[own]
		}
		part = own
	}
	t.add(part, n)
	return t.value(), t.parts[year] >= lowestParts[year] && t.parts[year] <= highestParts[year]
}

func (t *moment) add(part precision, n int64) {
	if part > month {
		millis := n * partMillis[part]
		t.set(t.wallClock().AddDate(0, 0, int(millis/millisPerDay)).Add(time.Duration(millis%millisPerDay) * time.Millisecond))
		return
	}
	// The day stays, or becomes the last of a shorter month.
	wanted := t.parts[day]
	t.parts[day] = 1
	t.parts[part] += int(n)
	t.set(t.wallClock())
	t.parts[day] = min(wanted, t.daysInMonth())
}

func (t *moment) set(to time.Time) {
	t.parts = [...]int{to.Year(), int(to.Month()), to.Day(), to.Hour(), to.Minute(), to.Second()}
	t.nanos = to.Nanosecond()
}
