package main

import (
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

const (
	week = 7 * 24 * time.Hour
	// eventsPerWeek is fixed, so that a larger log is a longer one: a million events are four weeks.
	eventsPerWeek = 250_000
)

// feed is the hospital's traffic, week after week without end. It is safe for concurrent use.
type feed struct {
	hospital *synthetic.Hospital
	start    time.Time
	// observe, if set, sees each event that is taken.
	observe func(*synthetic.Activity)

	mu      sync.Mutex
	traffic *synthetic.Traffic
	next    time.Time // the start of the week after traffic's
}

// newFeed returns a feed whose first so many events end a day or two ago, so that a log looks current.
func (r *run) newFeed(events int) *feed {
	const day = 24 * time.Hour
	length := time.Duration(float64(events) / eventsPerWeek * float64(week))
	start := time.Now().UTC().Add(-length - day).Truncate(day)
	f := &feed{hospital: r.hospital, start: start, next: start}
	f.nextWeek()
	return f
}

func (f *feed) nextWeek() {
	f.traffic = f.hospital.Traffic(f.next, f.next.Add(week), eventsPerWeek)
	f.next = f.next.Add(week)
}

// take fills events with the next ones.
func (f *feed) take(events []synthetic.Activity) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for i := range events {
		var ok bool
		if events[i], ok = f.traffic.Next(); !ok {
			f.nextWeek()
			events[i], _ = f.traffic.Next()
		}
		if f.observe != nil {
			f.observe(&events[i])
		}
	}
}
