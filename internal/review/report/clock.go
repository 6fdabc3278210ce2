package report

import (
	"cmp"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// Clock is how a sender's clock stands to the repository's.
type Clock struct {
	// Verdict is one of the Clock constants, and Text says the same with the figure.
	Verdict string `json:"verdict"`
	Text    string `json:"text"`
	// SkewSeconds is positive for a clock that is ahead. It is nil if it cannot be told.
	SkewSeconds *float64 `json:"skewSeconds"`
	Sample      int      `json:"sample"`
}

// The verdicts on a clock.
const (
	ClockInStep       = "in-step"
	ClockAhead        = "ahead"
	ClockBehind       = "behind"
	ClockBehindOrLate = "behind-or-late"
	ClockUnknown      = "unknown"
)

// arrival is when an event came, and how far its own time was ahead of that.
type arrival struct {
	at   time.Time
	lead time.Duration
}

const (
	// tolerance allows for times in whole seconds and for ordinary transit.
	tolerance = 3 * time.Second
	// quorum is how many events must agree, so that a stray date counts for nothing.
	quorum = 3
	// steadyFor is how long a lag must persist before it is put down to the clock and not to one delayed delivery.
	steadyFor = time.Minute
)

// judgeClock rests on this: lead is skew less delay, and delay is never negative. So the skew
// shows as a ceiling on which the promptest events agree, however late the others are.
func judgeClock(arrivals []arrival) Clock {
	c := Clock{Verdict: ClockUnknown, Text: "Not measured", Sample: len(arrivals)}
	if len(arrivals) == 0 {
		return c
	}
	slices.SortFunc(arrivals, func(a, b arrival) int { return cmp.Compare(b.lead, a.lead) })
	agreed := ceiling(arrivals)
	skew := arrivals[min(quorum, len(arrivals))-1].lead
	if agreed != nil {
		skew = agreed[0].lead
	}
	switch {
	case skew > tolerance:
		c.Verdict, c.Text = ClockAhead, span(skew)+" ahead"
	case skew >= -tolerance:
		c.Verdict = ClockInStep
		c.Text = "In step"
	case agreed == nil:
		c.Text = "Not measurable: events arrive late"
		return c
	case 4*len(agreed) >= len(arrivals) && lasting(agreed):
		c.Verdict, c.Text = ClockBehind, span(skew)+" behind"
	default:
		c.Verdict, c.Text = ClockBehindOrLate, span(skew)+" behind, or delivered that late"
	}
	c.SkewSeconds = new(skew.Round(time.Second / 10).Seconds())
	return c
}

// ceiling returns the highest leads that agree, if they are near the top of the sorted arrivals.
func ceiling(arrivals []arrival) []arrival {
	for i := range min(len(arrivals), quorum+len(arrivals)/20) {
		end := i + 1
		for end < len(arrivals) && arrivals[i].lead.Seconds()-arrivals[end].lead.Seconds() <= tolerance.Seconds() {
			end++
		}
		// One event that arrives at the very time it states is no accident.
		if end-i >= min(quorum, len(arrivals)) || arrivals[i].lead.Abs() <= tolerance && i == 0 {
			return arrivals[i:end]
		}
	}
	return nil
}

func lasting(arrivals []arrival) bool {
	byTime := func(a, b arrival) int { return a.at.Compare(b.at) }
	return slices.MaxFunc(arrivals, byTime).at.Sub(slices.MinFunc(arrivals, byTime).at) >= steadyFor
}

// span writes the size of a duration in its most telling unit.
func span(d time.Duration) string {
	const day = 24 * time.Hour
	in := func(unit time.Duration, name string) string {
		return terminal.Count(int64(d.Abs().Round(unit)/unit), name)
	}
	switch size := d.Abs(); {
	case size < 100*time.Second:
		return in(time.Second, "second")
	case size < 3*time.Hour:
		return in(time.Minute, "minute")
	case size < 3*day:
		return in(time.Hour, "hour")
	}
	return in(day, "day")
}
