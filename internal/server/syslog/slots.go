package syslog

import (
	"context"
	"sync/atomic"
)

// slots limits how many connections do something at once. A holder can see that others wait.
type slots struct {
	held    chan struct{}
	waiting atomic.Int32
	// wanted is set when someone starts to wait, and cleared by the holder that frees a slot for them.
	wanted atomic.Bool
}

func newSlots(limit int) *slots { return &slots{held: make(chan struct{}, limit)} }

func (s *slots) tryEnter() bool {
	select {
	case s.held <- struct{}{}:
		return true
	default:
		return false
	}
}

func (s *slots) enter(ctx context.Context) bool {
	if s.tryEnter() {
		return true
	}
	s.waiting.Add(1)
	defer s.waiting.Add(-1)
	s.wanted.Store(true)
	select {
	case s.held <- struct{}{}:
		return true
	case <-ctx.Done():
		return false
	}
}

func (s *slots) leave()           { <-s.held }
func (s *slots) hasWaiters() bool { return s.waiting.Load() > 0 }

// askedToLeave is true for only one holder each time that someone starts to wait.
func (s *slots) askedToLeave() bool { return s.hasWaiters() && s.wanted.CompareAndSwap(true, false) }
