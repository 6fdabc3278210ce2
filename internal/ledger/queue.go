package ledger

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/budget"
)

// ErrOverloaded means that too many writes are waiting. Nothing was stored:
// answer 429 with Retry-After.
var ErrOverloaded = errors.New("too many writes are waiting for the log")

var errClosed = fmt.Errorf("%w: it is shutting down", ErrUnavailable)

const (
	// commitTimeout ends a commit on a store that has stopped answering.
	commitTimeout = 30 * time.Second
	// A commit costs as much as several small events, so a group of less than
	// gatherBytes waits up to gatherTime for the callers of the last commit to write again.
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
	receipts []Receipt
	err      error
	done     chan struct{}
}

// Append stores all of the drafts or none, and returns once they are durable
// and can be found. While too much is waiting it waits too, until ctx ends.
func (l *Ledger) Append(ctx context.Context, drafts ...*Draft) ([]Receipt, error) {
	memory, err := l.queueBudget.Wait(ctx, weightOf(drafts))
	if err != nil {
		return nil, err
	}
	return l.submit(drafts, memory)
}

// TryAppend is Append, but fails with ErrOverloaded where that would wait.
func (l *Ledger) TryAppend(drafts ...*Draft) ([]Receipt, error) {
	memory, ok := l.queueBudget.Try(weightOf(drafts))
	if !ok {
		return nil, ErrOverloaded
	}
	return l.submit(drafts, memory)
}

// QueuedBytes returns about how much memory the writes that wait for a commit hold.
func (l *Ledger) QueuedBytes() int64 {
	l.queueMu.Lock()
	defer l.queueMu.Unlock()
	return l.queued
}

func weightOf(drafts []*Draft) (bytes int64) {
	for _, d := range drafts {
		bytes += d.weight
	}
	return bytes
}

// submit waits for the commit even if the caller's context ends, so that it never reports a stored entry as failed.
func (l *Ledger) submit(drafts []*Draft, memory budget.Grant) ([]Receipt, error) {
	defer memory.Release()
	if len(drafts) == 0 {
		return nil, nil
	}
	r := &request{drafts: drafts, done: make(chan struct{})}
	l.queueMu.Lock()
	if l.closed {
		l.queueMu.Unlock()
		return nil, errClosed
	}
	l.queue = append(l.queue, r)
	l.queued += memory.Bytes()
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
	// writers is about how many callers write at once. A lone one never waits for others.
	var writers int
	for range l.wake {
		gathered := l.gather(writers * 5 / 8)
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
		waiting := l.waiting()
		if gathered {
			writers = max(writers, len(group)+waiting)
		} else {
			writers = len(group) + waiting
		}
	}
}

func (l *Ledger) waiting() int {
	l.queueMu.Lock()
	defer l.queueMu.Unlock()
	return len(l.queue)
}

// hasGathered reports whether the queue is large enough to commit. The caller holds queueMu.
func (l *Ledger) hasGathered() bool { return len(l.queue) >= l.awaited || l.queued >= gatherBytes }

// gather waits briefly for a number of requests, and reports whether they came.
func (l *Ledger) gather(requests int) bool {
	var timeout <-chan time.Time
	for {
		l.queueMu.Lock()
		l.awaited = requests
		done := len(l.queue) == 0 || l.closed || l.hasGathered()
		l.queueMu.Unlock()
		if done {
			return true
		}
		if timeout == nil {
			timeout = time.After(gatherTime)
		}
		select {
		case <-l.wake:
		case <-timeout:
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
			r.receipts = slices.Clip(receipts[:len(r.drafts)])
			receipts = receipts[len(r.drafts):]
		}
		close(r.done)
	}
}
