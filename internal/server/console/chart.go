package console

import (
	"slices"
	"strconv"
)

// chart is a histogram laid out for SVG. Its lengths are percentages, so that
// it fills any width without stretching its text, and needs no inline style.
type chart struct {
	Subject, Per string
	Total        int64
	Bars         []bar
	Grid         []gridLine
	Ticks        []tick
}

type bar struct {
	Label, Href     string
	Count, Failures int64
	// Slot is the whole column, which takes the click. Fill and Failed are drawn in it.
	Slot, Fill, Failed box
}

type box struct{ X, Y, Width, Height string }

type gridLine struct {
	Y     string
	Value int64
}

type tick struct {
	X, Label string
	// Minor ticks are left out on a narrow screen.
	Minor bool
}

func percent(fraction float64) string { return strconv.FormatFloat(100*fraction, 'f', 2, 64) + "%" }

// chart lays the counts out. target gives the page that a bar leads to.
func (h histogram) chart(subject string, target func(period) string) chart {
	c := chart{Subject: subject, Per: h.step.name}
	if len(h.all) == 0 {
		return c
	}
	top := roundUp(slices.Max(h.all))
	width := 1 / float64(len(h.all))
	c.Grid = []gridLine{{percent(0), top}, {percent(0.5), top / 2}, {percent(1), 0}}
	const (
		gap      = 0.22  // of a column
		widest   = 0.06  // of the chart's width
		lowest   = 0.012 // of its height
		maxTicks = 7
	)
	drawn := min(width*(1-gap), widest)
	column := func(i int, count int64) box {
		height := max(float64(count)/float64(top), lowest)
		return box{percent((float64(i)+0.5)*width - drawn/2), percent(1 - height), percent(drawn), percent(height)}
	}
	every := h.step.tickEvery((len(h.all) + maxTicks - 1) / maxTicks)
	for i, count := range h.all {
		c.Total += count
		c.Bars = append(c.Bars, bar{
			Label: h.edges[i].Format(h.step.title), Href: target(period{From: h.edges[i], To: h.edges[i+1]}), Count: count, Failures: h.failures[i],
			Slot: box{percent(float64(i) * width), "0", percent(width), "100%"}, Fill: column(i, count), Failed: column(i, h.failures[i]),
		})
		if middle := (float64(i) + 0.5) * width; i%every == 0 && middle < 0.96 {
			c.Ticks = append(c.Ticks, tick{percent(middle), h.edges[i].Format(h.step.tick), len(c.Ticks)%2 == 1})
		}
	}
	return c
}

// tickEvery keeps the ticks of bars of several hours a whole number of days apart.
func (s step) tickEvery(bars int) int {
	if s.minutes <= 60 {
		return bars
	}
	perDay := 24 * 60 / s.minutes
	return (bars + perDay - 1) / perDay * perDay
}

// onlyFailures returns the histogram of the failures, which then have a scale of their own.
func (h histogram) onlyFailures() histogram {
	h.all = h.failures
	return h
}

// roundUp returns a round, even number that is at least n.
func roundUp(n int64) int64 {
	for scale := int64(1); ; scale *= 10 {
		for _, digits := range [...]int64{2, 3, 4, 6, 8, 10, 12, 16} {
			if round := digits * scale; round >= n && round%2 == 0 {
				return round
			}
		}
	}
}

// rankedLine is one line of a ranking, with its bar's length.
type rankedLine struct {
	link
	Count int64
	Width string
}
