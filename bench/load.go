package main

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

const (
	singleConnections = 32
	batchConnections  = 4
	batchSize         = 100
)

// sender is one connection that delivers events and checks the answer.
type sender interface {
	send(events []synthetic.Activity) error
	close()
}

// load is a closed loop: each connection sends again as soon as it is answered.
// Auditkeep, the baseline and the ceiling are all driven by it.
type load struct {
	connections int
	perRequest  int
	open        func() (sender, error)
}

type loadResult struct {
	events    int
	rate      float64 // events a second
	latencies []time.Duration
}

// measure sends so many events, and times all but the first tenth.
func (l load) measure(ctx context.Context, f *feed, events int) (loadResult, error) {
	return l.run(ctx, f, events/10, events-events/10, nil)
}

// run sends some events to warm up, then times the rest, ending early once stop is closed.
func (l load) run(ctx context.Context, f *feed, warmUp, timed int, stop <-chan struct{}) (loadResult, error) {
	var senders []sender
	for range l.connections {
		s, err := l.open()
		if err != nil {
			return loadResult{}, err
		}
		defer s.close()
		senders = append(senders, s)
	}
	if _, err := l.drive(ctx, senders, f, warmUp, nil); err != nil {
		return loadResult{}, err
	}
	result, err := l.drive(ctx, senders, f, timed, stop)
	result.events += warmUp
	return result, err
}

func (l load) drive(ctx context.Context, senders []sender, f *feed, events int, stop <-chan struct{}) (loadResult, error) {
	var claimed, sent atomic.Int64
	latencies := make([][]time.Duration, len(senders))
	group, ctx := errgroup.WithContext(ctx)
	start := time.Now()
	for i, s := range senders {
		group.Go(func() error {
			buffer := make([]synthetic.Activity, l.perRequest)
			for {
				select {
				case <-ctx.Done():
					return ctx.Err()
				case <-stop:
					return nil
				default:
				}
				left := events - int(claimed.Add(int64(l.perRequest))) + l.perRequest
				if left <= 0 {
					return nil
				}
				batch := buffer[:min(left, l.perRequest)]
				f.take(batch)
				began := time.Now()
				if err := s.send(batch); err != nil {
					return err
				}
				latencies[i] = append(latencies[i], time.Since(began))
				sent.Add(int64(len(batch)))
			}
		})
	}
	err := group.Wait()
	rate := float64(sent.Load()) / time.Since(start).Seconds()
	return loadResult{int(sent.Load()), rate, slices.Concat(latencies...)}, err
}

// measureIntake sends a fresh feed to a server, confirms that it is stored, and records the figures.
func (r *run) measureIntake(name string, s *server, l load, events int) error {
	var result loadResult
	err := s.storing(func() (_ int, err error) {
		result, err = l.measure(r.ctx, r.newFeed(events), events)
		return result.events, err
	})
	if err == nil {
		r.recordLoad(name, result)
		r.recordMemory(0, name+", peak memory", s)
		r.recordProcessorTime(name+", processor time", s, result.events)
	}
	return err
}

func (r *run) recordLoad(name string, result loadResult) {
	r.record(name, result.rate, eventsPerSecond)
	r.record(name+", p99 of a request", percentile(result.latencies, 99), milliseconds)
}

// recordProcessorTime records all that a server has used since its start, for each event, where that can be known.
func (r *run) recordProcessorTime(name string, s *server, events int) {
	if s.process == nil {
		return
	}
	if used, ok := s.process.processorTime(); ok {
		r.record(name, float64(used.Microseconds())/float64(events), microsPerEvent)
	}
}
