package detect

import (
	"math"
	"slices"
)

// rhythm is a source's events in each hour, from its first to the one in which it fell silent.
type rhythm []uint8

// expected returns the fewest events that the source's past suggests for a silence.
func (s *source) expected(silence int64) int {
	past := make(rhythm, 0, rhythmHours)
	last := floorDiv(s.last, hour)
	for h := last - rhythmHours + 1; h <= last; h++ {
		if n := *s.count(h); n > 0 || len(past) > 0 {
			past = append(past, n)
		}
	}
	if len(past) < 2 {
		return 0
	}
	hours := float64(silence) / float64(hour)
	// With under a week of history, a silence of under 12 hours may be an ordinary night. It counts only if
	// the source's events arrive at a steady rate: its quietest hour has at least 3/4 of its busiest's.
	const longNight = 12
	trusted := int64(len(past)) > week/hour+1 || hours >= longNight
	least, most := past.extremes()
	var events float64
	if trusted || 4*least >= 3*most {
		events = least * hours
	}
	if trusted {
		fewest := past.fewestOnOtherDays(float64(floorMod(s.last, hour))/float64(hour), min(hours, float64(len(past)/2)))
		events = max(events, fewest/2) // today may be quieter than any so far
	}
	return int(events)
}

// extremes returns the events of the quietest and the busiest hour. It leaves out
// the first and last, which are incomplete, unless there are no others.
func (r rhythm) extremes() (least, most float64) {
	if len(r) > 2 {
		r = r[1 : len(r)-1]
	}
	return float64(slices.Min(r)), float64(slices.Max(r))
}

// fewestOnOtherDays returns the fewest events that any earlier day had in the same stretch of
// hours, which starts a fraction into the hour. A day off counts only if it is the same weekday.
func (r rhythm) fewestOnOtherDays(fraction, hours float64) float64 {
	fewest := math.Inf(1)
	off := r.daysOff()
	for back := 1; len(r)-1-24*back > 0; back++ {
		from := float64(len(r)-1-24*back) + fraction
		to := from + hours
		if to > float64(len(r)-1) || back%7 != 0 && slices.Contains(off[int(from):int(to)+1], true) {
			continue
		}
		var events float64
		for h := int(from); float64(h) < to; h++ {
			events += float64(r[h]) * (min(float64(h+1), to) - max(float64(h), from))
		}
		fewest = min(fewest, events)
	}
	if math.IsInf(fewest, 1) {
		return 0
	}
	return fewest
}

// daysOff marks the hours that lie in a silence of a day or more.
func (r rhythm) daysOff() []bool {
	off := make([]bool, len(r))
	start := 0
	for h, n := range r {
		if n == 0 {
			continue
		}
		for i := start; h-start >= 24 && i < h; i++ {
			off[i] = true
		}
		start = h + 1
	}
	return off
}
