package main

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

// filledLog is a server that grows through the sizes of --events, with a tally of what was sent to it.
type filledLog struct {
	*server
	// size is what the log was last grown to, and events what it has now: scenarios may add some.
	size, events int
	// sample is a uniform sample of the events, so that busy patients and users are asked for more often.
	sample []synthetic.Activity

	feed    *feed
	random  *rand.Rand
	tallies map[subject]tally
}

// subject is what a search asks for: a patient, a user and week, or the failures of a week.
type subject struct {
	patient *synthetic.Patient
	user    *synthetic.Staff
	week    int
}

type tally struct {
	events int
	newest time.Time
}

func (r *run) newFilledLog(s *server) *filledLog {
	l := &filledLog{server: s, feed: r.newFeed(slices.Max(r.sizes)), random: rand.New(rand.NewPCG(r.seed, 0)), tallies: map[subject]tally{}}
	l.feed.observe = l.observe
	return l
}

func (l *filledLog) observe(a *synthetic.Activity) {
	add := func(s subject) {
		t := l.tallies[s]
		t.events++
		if a.Recorded.After(t.newest) {
			t.newest = a.Recorded
		}
		l.tallies[s] = t
	}
	l.events++
	add(subject{user: a.User, week: l.weekOf(a)})
	if a.Outcome != synthetic.Success {
		add(subject{week: l.weekOf(a)})
	}
	if a.Patient == nil {
		return
	}
	add(subject{patient: a.Patient})
	if len(l.sample) < l.run.queries {
		l.sample = append(l.sample, *a)
	} else if i := l.random.IntN(l.events); i < len(l.sample) {
		l.sample[i] = *a
	}
}

func (l *filledLog) weekOf(a *synthetic.Activity) int {
	return int(a.Recorded.Sub(l.feed.start) / week)
}

// growTo sends batches until the log has that size, and returns the rate of the last --batched
// events. If the log is already near that size, it still sends enough events to time, and so ends larger.
func (l *filledLog) growTo(size int) (float64, error) {
	if err := l.start(); err != nil {
		return 0, err
	}
	missing := max(size-l.events, min(size, l.run.batched))
	fmt.Fprintf(os.Stderr, "bench: sending %s events\n", count(missing))
	timed := min(missing-missing/10, l.run.batched)
	var result loadResult
	err := l.storing(func() (_ int, err error) {
		result, err = l.run.batchLoad(l.server).run(l.run.ctx, l.feed, missing-timed, timed, nil)
		return result.events, err
	})
	l.size = l.events
	return result.rate, err
}
