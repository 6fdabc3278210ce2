package client

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/base/spool"
)

const (
	// linger lets a batch gather, so that a busy server does not send a request for each event.
	linger         = 50 * time.Millisecond
	firstBackoff   = 100 * time.Millisecond
	longestBackoff = 5 * time.Second
	longestWait    = 5 * time.Minute // whatever Retry-After says
	batchTimeout   = time.Minute
	outageReminder = time.Minute
)

// Flush delivers now what the spool holds, and returns the first error it
// meets. An event that is refused and set aside is not an error.
func (s *Spool) Flush(ctx context.Context) error {
	select {
	case s.delivering <- struct{}{}:
		defer func() { <-s.delivering }()
	case <-ctx.Done():
		return ctx.Err()
	}
	var deferred error
	// Flush stops at the queue's present end. Otherwise new events, and those put back for a retry, could keep it running for ever.
	end := s.queue.End()
	for {
		batch, err := s.queue.Peek()
		if batch == nil || err != nil {
			return errors.Join(err, deferred)
		}
		again, err := s.deliver(ctx, batch)
		if err != nil {
			return err
		}
		if again != nil {
			deferred = again
		}
		if batch.Reaches(end) {
			return deferred
		}
	}
}

func (s *Spool) deliverForever(ctx context.Context) {
	backoff := retry.Backoff{First: firstBackoff, Longest: longestBackoff, Jitter: true}
	var warned time.Time
	for {
		err := s.Flush(ctx)
		if ctx.Err() != nil {
			return
		}
		if err != nil {
			if time.Since(warned) > outageReminder {
				s.log.Warn("cannot deliver events; they stay in the spool", "bytes", s.queue.Backlog(), "cause", withoutContent(err))
				warned = time.Now()
			}
			backoff.Wait(ctx, askedWait(err))
			continue
		}
		if !warned.IsZero() {
			s.log.Info("events are being delivered again")
		}
		backoff.Reset()
		warned = time.Time{}
		select {
		case <-s.queue.Written():
			retry.Sleep(ctx, linger)
		case <-ctx.Done():
		}
	}
}

func askedWait(err error) time.Duration {
	if answer, ok := errors.AsType[*Error](err); ok {
		return min(answer.RetryAfter, longestWait)
	}
	return 0
}

// deliver sends a batch and moves past it. Events that failed singly, but may
// yet succeed, go to the back of the queue so that they block nothing; again
// is then the answer to one of them.
func (s *Spool) deliver(ctx context.Context, batch *spool.Batch) (again *Error, err error) {
	ctx, cancel := context.WithTimeout(ctx, batchTimeout)
	defer cancel()
	results, err := s.sendItems(ctx, batch.Items)
	if err != nil {
		return nil, err
	}
	var retry []spool.Item
	for i, result := range results {
		switch {
		case result.Err == nil:
		case result.Err.Refused():
			if err := s.setAside(batch.Items[i], result.Err); err != nil {
				return nil, err
			}
		default:
			retry = append(retry, batch.Items[i])
			again = result.Err
		}
	}
	if len(retry) > 0 {
		if err := s.queue.Append(retry...); err != nil {
			return nil, err
		}
	}
	if batch.Damaged != "" {
		s.log.Warn("skipped spool bytes that are not a whole record: a write cut short by a crash, or damage", "file", batch.Damaged)
	}
	return again, s.queue.Advance(batch)
}

func (s *Spool) sendItems(ctx context.Context, items []spool.Item) ([]Result, error) {
	events := make([]Event, len(items))
	for i, item := range items {
		events[i] = Event{Resource: item.Data, Key: item.Key.String()}
	}
	results, err := s.client.SendBatch(ctx, events)
	if err != nil {
		return nil, err
	}
	for _, result := range results {
		if result.Err != nil && result.Err.Refused() {
			moved, err := s.findBase(ctx)
			if moved {
				return s.client.SendBatch(ctx, events)
			}
			return results, err
		}
	}
	return results, nil
}

func (s *Spool) setAside(item spool.Item, why *Error) error {
	path, err := s.queue.SetAside(item, formatOf(item.Data).String(), why.Error())
	if err == nil {
		s.log.Error("the repository refused an event; it is set aside with the reason", "status", why.Status, "file", path)
	}
	return err
}

// withoutContent describes an error for the log, leaving out messages that may quote an event.
func withoutContent(err error) string {
	answer, ok := errors.AsType[*Error](err)
	if !ok {
		return err.Error()
	}
	text := (&Error{Status: answer.Status}).Error()
	switch answer.Status {
	case http.StatusUnauthorized, http.StatusForbidden:
		return text + ": check that the token is a writer's"
	case http.StatusNotFound, http.StatusMethodNotAllowed:
		return text + ": check that the address is a FHIR base"
	}
	return text
}
