package middleware

import (
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/capture/eventbuilder"
)

// gapCheck is how often the spool is checked for free space while requests go unrecorded.
const gapCheck = 250 * time.Millisecond

// gap counts the requests that are served without being recorded.
type gap struct {
	mu      sync.Mutex
	pending *client.Pending // nil while there is no gap
	timer   *time.Timer
	since   time.Time
	count   int64
	closed  bool
}

// noteUnrecorded counts a request. The first sets a fallback, so that a crash cannot hide the gap.
func (a *Auditor) noteUnrecorded() {
	g := &a.gap
	g.mu.Lock()
	defer g.mu.Unlock()
	g.count++
	if g.pending != nil {
		return
	}
	a.Log.Error("the spool is full; requests are being served without being recorded")
	g.pending = a.spool.Begin()
	g.since = time.Now()
	if err := g.pending.Fallback(a.gapEvent(0)); err != nil {
		a.Log.Error("cannot note the gap in the spool", "cause", err)
	}
	g.timer = time.AfterFunc(gapCheck, a.checkGap)
}

func (a *Auditor) checkGap() {
	if a.spool.Full() || a.endGap() != nil {
		a.gap.mu.Lock()
		defer a.gap.mu.Unlock()
		if a.gap.pending != nil && !a.gap.closed {
			a.gap.timer.Reset(gapCheck)
		}
	}
}

func (a *Auditor) endGap() error {
	g := &a.gap
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.pending == nil {
		return nil
	}
	if err := g.pending.Commit(a.gapEvent(g.count)); err != nil {
		return err
	}
	a.Log.Warn("recorded a gap", "requests", g.count)
	g.timer.Stop()
	g.pending = nil
	g.count = 0
	return nil
}

func (a *Auditor) gapEvent(count int64) client.Event {
	e := eventbuilder.Gap(a.Observer, a.gap.since, count)
	e.Time = time.Now()
	return client.Event{Resource: a.Profile.Encode(e, a.Observer)}
}
