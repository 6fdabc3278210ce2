package console

import (
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

const maxBars = 92

// step is the width of a bar: so many minutes, days or months of the calendar.
type step struct {
	name                  string
	minutes, days, months int
	// tick and title are the layouts of a bar's start, on the axis and in full.
	tick, title string
}

const (
	dayTitle  = "Mon 2 Jan 2006"
	timeTitle = dayTitle + ", 15:04"
)

var (
	hourly = step{"hour", 60, 0, 0, "Mon 15:04", timeTitle}
	steps  = [...]step{
		{"minute", 1, 0, 0, "15:04", timeTitle}, {"10 minutes", 10, 0, 0, "15:04", timeTitle}, hourly,
		{"3 hours", 180, 0, 0, "Mon 2 Jan", timeTitle}, {"day", 0, 1, 0, "2 Jan", dayTitle}, {"week", 0, 7, 0, "2 Jan", "Week of 2 Jan 2006"},
		{"month", 0, 0, 1, "Jan 2006", "January 2006"}, {"year", 0, 0, 12, "2006", "2006"},
		{"10 years", 0, 0, 120, "2006", "From 2006"}, {"200 years", 0, 0, 2400, "2006", "From 2006"},
	}
)

// floor returns the start of the bar that holds t, in t's zone.
func (s step) floor(t time.Time) time.Time {
	switch {
	case s.minutes > 0:
		past := (t.Hour()*60 + t.Minute()) % s.minutes
		return t.Truncate(time.Minute).Add(-time.Duration(past) * time.Minute)
	case s.days > 0:
		return startOfDay(t, -((int(t.Weekday())+6)%7)%s.days)
	}
	month := (t.Year()*12 + int(t.Month()) - 1) / s.months * s.months
	return startOfDay(time.Date(month/12, time.Month(month%12+1), 1, 12, 0, 0, 0, t.Location()), 0)
}

// next returns the start of the bar after the one that starts at t.
func (s step) next(t time.Time) time.Time {
	switch {
	case s.minutes > 0:
		return t.Add(time.Duration(s.minutes) * time.Minute)
	case s.days > 0:
		return startOfDay(t, s.days)
	}
	return s.floor(t.AddDate(0, s.months, 1))
}

// divide returns the finest step that covers a period in at most maxBars, and the bars' edges.
func divide(from, to time.Time) (s step, edges []time.Time) {
	for _, s = range steps {
		edges = append(edges[:0], s.floor(from))
		for last := edges[0]; len(edges) <= maxBars; {
			last = s.next(last)
			edges = append(edges, last)
			if !last.Before(to) {
				return s, edges
			}
		}
	}
	return s, edges
}

// histogram counts events by when they were recorded.
type histogram struct {
	step          step
	edges         []time.Time
	all, failures []int64
}

// histogram counts a query's matches in a period from the index alone. It has no bars if an open period has no match.
func (v *visit) histogram(q search.Query, p period) (h histogram, err error) {
	from := p.From
	to := p.To
	if from.IsZero() || to.IsZero() {
		ends, err := v.extent(q)
		if err != nil || len(ends) == 0 {
			return h, err
		}
		if from.IsZero() {
			from = time.UnixMicro(ends[0].Time).In(v.zone)
		}
		if to.IsZero() {
			to = time.UnixMicro(ends[1].Time + 1).In(v.zone)
		}
	}
	h.step, h.edges = divide(from, to)
	if h.all, err = v.countBetween(q, h.edges); err != nil {
		return h, err
	}
	q.Where = search.And{search.Failures(), q.Where}
	h.failures, err = v.countBetween(q, h.edges)
	return h, err
}

// extent returns the times of the oldest and newest match, or none if nothing matches.
func (v *visit) extent(q search.Query) (ends []index.Hit, err error) {
	err = v.Repository.View(v.ctx, func(r ledger.Reader) error {
		head, err := r.Head()
		if err != nil {
			return err
		}
		for _, order := range []search.Order{search.OldestRecorded, search.NewestRecorded} {
			q.Order = order
			hits, _, err := v.Repository.Top(r, q, head.Size, nil, 1)
			if err != nil {
				return err
			}
			ends = append(ends, hits...)
		}
		return nil
	})
	return ends, err
}

func (v *visit) countBetween(q search.Query, edges []time.Time) ([]int64, error) {
	micros := make([]int64, len(edges))
	for i, edge := range edges {
		micros[i] = edge.UnixMicro()
	}
	counts := make([]int64, len(edges)-1)
	bar := 0
	return counts, v.Repository.Times(v.ctx, q, func(hit index.Hit) {
		if hit.Time < micros[0] || hit.Time >= micros[len(counts)] {
			return
		}
		// Most events lie in the same bar as the one before.
		if hit.Time < micros[bar] || hit.Time >= micros[bar+1] {
			after, _ := slices.BinarySearch(micros, hit.Time+1)
			bar = after - 1
		}
		counts[bar]++
	})
}
