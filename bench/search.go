package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

const (
	pageSize = 50
	// intakeSearchTime bounds each kind of search during intake, since the log grows meanwhile.
	intakeSearchTime = 2 * time.Second
)

var searchScenario = scenario{
	name: "search", anyServer: true,
	about: "the newest 50 for a patient, a user and week, and the failures of a week; idle and during batch intake",
	atSize: func(r *run, log *filledLog) error {
		kinds := []searches{log.patientSearches(), log.userSearches(), log.failureSearches()}
		for _, kind := range kinds {
			if err := r.measureSearches(log, kind); err != nil {
				return err
			}
		}
		return r.measureSearchesDuringIntake(log, kinds)
	},
}

type searches struct {
	name    string
	queries []query
}

// query is a search and what it must find.
type query struct {
	path string
	want tally
	// matches counts the events in an answer that have what was asked for.
	matches func(answer []byte) int
}

func (l *filledLog) searches(name string, build func(*synthetic.Activity) (subject, string, func([]byte) int)) searches {
	s := searches{name: name}
	for i := range l.sample {
		about, parameters, matches := build(&l.sample[i])
		if about.patient == nil {
			from := l.feed.start.Add(time.Duration(about.week) * week)
			parameters += "&date=ge" + from.Format(time.RFC3339) + "&date=lt" + from.Add(week).Format(time.RFC3339)
		}
		path := fmt.Sprintf("/AuditEvent?%s&_sort=-date&_count=%d", parameters, pageSize)
		s.queries = append(s.queries, query{path, l.tallies[about], matches})
	}
	return s
}

func (l *filledLog) patientSearches() searches {
	return l.searches("search for a patient", func(a *synthetic.Activity) (subject, string, func([]byte) int) {
		return subject{patient: a.Patient}, "patient=" + a.Patient.Reference(), countMembers("reference", a.Patient.Reference())
	})
}

func (l *filledLog) userSearches() searches {
	return l.searches("search for a user and week", func(a *synthetic.Activity) (subject, string, func([]byte) int) {
		return subject{user: a.User, week: l.weekOf(a)}, "agent=" + a.User.Reference(), countMembers("reference", a.User.Reference())
	})
}

func (l *filledLog) failureSearches() searches {
	return l.searches("search for a week's failures", func(a *synthetic.Activity) (subject, string, func([]byte) int) {
		return subject{week: l.weekOf(a)}, "outcome=4,8,12", countMembers("outcome", "4", "8", "12")
	})
}

func countMembers(name string, values ...string) func([]byte) int {
	return func(answer []byte) (n int) {
		for value := range stringMembers(answer, name) {
			if slices.Contains(values, string(value)) {
				n++
			}
		}
		return n
	}
}

// check holds an answer against the tally. Unless exact, the log may have more and newer events.
func (q query) check(answer []byte, exact bool) error {
	var times []time.Time
	for text := range stringMembers(answer, "recorded") {
		t, err := time.Parse(time.RFC3339, string(text))
		if err != nil {
			return err
		}
		times = append(times, t)
	}
	want := min(q.want.events, pageSize)
	switch {
	case len(times) < want || len(times) > pageSize || exact && len(times) != want:
		return fmt.Errorf("%d events, not %d", len(times), want)
	case q.matches(answer) != len(times):
		return errors.New("an event that does not match")
	case !slices.IsSortedFunc(times, func(a, b time.Time) int { return b.Compare(a) }):
		return errors.New("events out of order")
	case want > 0 && (times[0].Before(q.want.newest) || exact && !times[0].Equal(q.want.newest)):
		return fmt.Errorf("a newest event of %s, not %s", times[0], q.want.newest)
	}
	return nil
}

// timeSearches asks one query after another, until they or the time run out.
func (r *run) timeSearches(s *server, queries []query, exact bool, limit time.Duration) ([]time.Duration, error) {
	c, err := r.dial(s.base, s.auditor)
	if err != nil {
		return nil, err
	}
	defer c.close()
	var times []time.Duration
	began := time.Now()
	for _, q := range queries {
		start := time.Now()
		answer, err := c.get(q.path)
		times = append(times, time.Since(start))
		if err != nil {
			return nil, err
		}
		if err := q.check(answer, exact); err != nil {
			return nil, fmt.Errorf("%s gave %w", q.path, err)
		}
		if time.Since(began) > limit {
			break
		}
	}
	return times, r.ctx.Err()
}

func (r *run) measureSearches(log *filledLog, kind searches) error {
	times, err := r.timeSearches(log.server, kind.queries, r.target == "", math.MaxInt64)
	if err == nil {
		r.recordLatency(log.size, kind.name, times)
	}
	return err
}

func (r *run) measureSearchesDuringIntake(log *filledLog, kinds []searches) error {
	times := make([][]time.Duration, len(kinds))
	var intake loadResult
	err := log.storing(func() (int, error) {
		stop := make(chan struct{})
		done := make(chan error)
		go func() {
			var err error
			intake, err = r.batchLoad(log.server).run(r.ctx, log.feed, 0, math.MaxInt32, stop)
			done <- err
		}()
		var err error
		for i := 0; i < len(kinds) && err == nil; i++ {
			times[i], err = r.timeSearches(log.server, kinds[i].queries, false, intakeSearchTime)
		}
		close(stop)
		err = errors.Join(err, <-done)
		return intake.events, err
	})
	if err != nil {
		return err
	}
	for i, kind := range kinds {
		r.recordLatency(log.size, kind.name+" during intake", times[i])
	}
	r.recordAt(log.size, "intake during those searches", intake.rate, eventsPerSecond)
	fmt.Fprintf(r.out, "  (the log now has %s events)\n", count(log.events))
	return nil
}
