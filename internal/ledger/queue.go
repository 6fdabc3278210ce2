package ledger

import (
	"context"
	"errors"
	"fmt"
	"time"
)

// ErrOverloaded means that too many writes are waiting. Nothing was stored:
// answer 429 with Retry-After.
var ErrOverloaded = errors.New("too many writes are waiting for the log")

var errClosed = fmt.Errorf("%w: it is shutting down", ErrUnavailable)

const (
	// commitTimeout ends a commit on a store that has stopped answering.
	commitTimeout = 30 * time.Second
	// A commit costs as much as several small events, so a group of less than
	// gatherBytes waits up to gatherTime for the callers that the last commit answered.
	gatherBytes = 256 << 10
	gatherTime  = time.Millisecond
)

// Receipt says where an entry is.
type Receipt struct {
	ID       string
	Position int64
	Received time.Time
	// Repeated is set for a retry, which names the entry stored the first time.
	Repeated bool
}

// request is one caller's drafts, which are committed together.
type request struct {
	drafts   []*Draft
	weight   int64
	receipts []Receipt
	err      error
	done     chan struct{}
}

// Append stores all of the drafts or none, and returns once they are durable
// and can be found. While too much is waiting it waits too, until ctx ends.
func (l *Ledger) Append(ctx context.Context, drafts ...*Draft) ([]Receipt, error) {
	r := l.newRequest(drafts)
	if err := l.room.Acquire(ctx, r.weight); err != nil {
		return nil, err
	}
	return l.submit(r)
}

// TryAppend is Append, but fails with ErrOverloaded where that would wait for room.
func (l *Ledger) TryAppend(drafts ...*Draft) ([]Receipt, error) {
	r := l.newRequest(drafts)
	if !l.room.TryAcquire(r.weight) {
		return nil, ErrOverloaded
	}
	return l.submit(r)
}

// QueuedBytes returns about how much memory the writes that wait for a commit hold.
func (l *Ledger) QueuedBytes() int64 {
	l.queueMu.Lock()
	defer l.queueMu.Unlock()
	return l.queued
}

func (l *Ledger) newRequest(drafts []*Draft) *request {
	r := &request{drafts: drafts, done: make(chan struct{})}
	for _, d := range drafts {
		r.weight += d.weight
	}
	// A request larger than the whole queue goes through when it has the queue to itself.
	r.weight = min(r.weight, l.config.QueueBytes)
	return r
}

// submit waits for the commit whatever becomes of the caller, so that its answer is the true one.
func (l *Ledger) submit(r *request) ([]Receipt, error) {
	defer l.room.Release(r.weight)
	if len(r.drafts) == 0 {
		return nil, nil
	}
	l.queueMu.Lock()
	if l.closed {
		l.queueMu.Unlock()
		return nil, errClosed
	}
	l.queue = append(l.queue, r)
	l.queued += r.weight
	enough := l.hasGathered()
	l.queueMu.Unlock()
	if enough {
		signal(l.wake)
	}
	<-r.done
	return r.receipts, r.err
}

// commitLoop commits, as one group, all that arrived during the commit before.
func (l *Ledger) commitLoop() {
	defer close(l.stopped)
	// crowd is about how many callers write at once. A lone one never waits for others.
	var crowd int
	for range l.wake {
		gathered := l.gather(crowd * 5 / 8)
		l.queueMu.Lock()
		group := l.queue
		closed := l.closed
		l.queue = nil
		l.queued = 0
		l.awaited = 0
		l.queueMu.Unlock()
		if len(group) > 0 {
			l.commit(group)
		}
		if closed {
			return
		}
		if waiting := l.waiting(); gathered {
			crowd = max(crowd, len(group)+waiting)
		} else {
			crowd = len(group) + waiting
		}
	}
}

func (l *Ledger) waiting() int {
	l.queueMu.Lock()
	defer l.queueMu.Unlock()
	return len(l.queue)
}

// hasGathered needs queueMu.
func (l *Ledger) hasGathered() bool { return len(l.queue) >= l.awaited || l.queued >= gatherBytes }

// gather waits briefly for a number of requests, and reports whether they came.
func (l *Ledger) gather(requests int) bool {
	var patience <-chan time.Time
	for {
		l.queueMu.Lock()
		l.awaited = requests
		done := len(l.queue) == 0 || l.closed || l.hasGathered()
		l.queueMu.Unlock()
		if done {
			return true
		}
		if patience == nil {
			patience = time.After(gatherTime)
		}
		select {
		case <-l.wake:
		case <-patience:
			return false
		}
	}
}

func (l *Ledger) commit(group []*request) {
	var drafts []*Draft
	for _, r := range group {
		drafts = append(drafts, r.drafts...)
	}
	ctx, cancel := context.WithTimeout(context.Background(), commitTimeout)
	defer cancel()
	start := time.Now()
	var receipts []Receipt
	err := l.Update(ctx, func(tx *Tx) (err error) {
		receipts, err = tx.Add(drafts...)
		return err
	})
	if l.config.OnCommit != nil {
		l.config.OnCommit(len(drafts), time.Since(start), err)
	}
	for _, r := range group {
		r.err = err
		if err == nil {
			r.receipts, receipts = receipts[:len(r.drafts):len(r.drafts)], receipts[len(r.drafts):]
		}
		close(r.done)
	}
}
