// Package forward sends the log's events on, as syslog or as a FHIR feed. It
// reads the ledger from a saved position, so it never slows intake.
package forward

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

const (
	// readBatch bounds how many entries are in memory.
	readBatch = 256
	// saveInterval bounds what is sent again after a crash.
	saveInterval = time.Second
	// stopTimeout bounds the last confirmation, and the last save.
	stopTimeout = 3 * time.Second

	shortestPause    = 100 * time.Millisecond
	longestPause     = 10 * time.Second
	reminderInterval = 5 * time.Minute
)

// Forwarding is the subtype of the Audit Log Used event that records, once for each start, that the log is forwarded.
var Forwarding = selfaudit.Own("forwarding", "Events are forwarded")

// link is one way to send. It is for one goroutine.
type link interface {
	// send hands over some events. After a failure it is given the same ones
	// again, or a run that starts at the last position that was confirmed.
	send(ctx context.Context, events []*outgoing) ([]refusal, error)
	// confirm reports whether all that was sent is known to have arrived. Unless
	// it is told to do so now, it may put off finding out.
	confirm(ctx context.Context, now bool) (bool, error)
	// drop closes what is open.
	drop()
}

// Forwarder sends the log to one destination.
type Forwarder struct {
	repo        *repository.Repository
	destination *Destination
	link        link
	log         *slog.Logger
	// mark identifies this log in the route of a forwarded event.
	mark string

	// These are positions in the log. Entries before next were sent, and those before confirmed
	// are known to have arrived. saved is the value of confirmed that the store holds.
	saved, confirmed, next int64
	savedAt                time.Time
	// Refusals wait in unconfirmed until their positions are confirmed, and in refused until that is saved.
	unconfirmed, refused []refusal
	// failingSince is zero while the destination answers.
	failingSince, remindedAt time.Time
}

// New reads the destination's certificates and token. It connects to nothing.
func New(d *Destination) (*Forwarder, error) {
	link, err := newLink(d)
	return &Forwarder{destination: d, link: link}, err
}

func newLink(d *Destination) (link, error) {
	secure, err := d.TLS.Config()
	if err != nil {
		return nil, err
	}
	if d.IsFHIR() {
		return newFeed(d, secure)
	}
	return newSyslogLink(d, secure), nil
}

// Name returns the destination's name.
func (f *Forwarder) Name() string { return f.destination.Name }

// follower is the name under which ledger.FollowerPositions lists the forwarder.
func (f *Forwarder) follower() string { return "forward:" + f.Name() }

// Open gives a new destination its position, and records that the log is being read for it.
func (f *Forwarder) Open(ctx context.Context, repo *repository.Repository, caller selfaudit.Caller) error {
	f.repo = repo
	f.log = repo.Log.With("destination", f.Name())
	return repo.Update(ctx, func(tx *ledger.Tx) (err error) {
		if f.mark, err = ensureMark(tx); err != nil {
			return err
		}
		s, err := ensureState(tx, f.Name(), f.destination.fromNow)
		if err != nil {
			return err
		}
		if err := tx.EnrolFollower(f.follower(), s.Confirmed); err != nil {
			return err
		}
		reading := selfaudit.LogUsed(Forwarding, caller, f.destination.Address(), "", nil)
		reading.Description = fmt.Sprintf("forwarding to %s from position %d", f.Name(), s.Confirmed)
		_, err = tx.Add(repo.ActivityDraft(reading))
		return err
	})
}

// Run forwards until ctx ends. Of several nodes on one store, one at a time does.
func (f *Forwarder) Run(ctx context.Context) {
	f.repo.Follow(ctx, f.follower(), f)
	// Confirming now keeps an orderly restart from sending anything twice.
	confirming, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
	defer cancel()
	if err := f.confirm(confirming, true); err != nil {
		f.log.Warn("the last events that were forwarded are not confirmed, and will be sent again", "error", err)
	}
	f.link.drop()
	if f.confirmed > f.saved {
		saving, cancel := context.WithTimeout(context.WithoutCancel(ctx), stopTimeout)
		defer cancel()
		if err := f.repo.Update(saving, f.Save); err != nil {
			f.log.Warn("the forwarding position was not saved, so some events will be sent again", "error", err)
		}
	}
}

// Restore implements ledger.Follower.
func (f *Forwarder) Restore(r ledger.Reader) error {
	s, err := readState(r, f.Name())
	f.saved = s.Confirmed
	f.confirmed = s.Confirmed
	f.refused = nil
	f.rewind()
	return err
}

func (f *Forwarder) rewind() {
	f.link.drop()
	f.next = f.confirmed
	f.unconfirmed = nil
}

// Process implements ledger.Follower. It starts from its own position, which
// is behind the follower's while something is unconfirmed, and retries until an outage ends.
func (f *Forwarder) Process(ctx context.Context, _, to int64) (saveNow bool, err error) {
	backoff := retry.Backoff{First: shortestPause, Longest: longestPause}
	for {
		err := f.catchUp(ctx, to)
		failure, isOutage := errors.AsType[*outage](err)
		if !isOutage || ctx.Err() != nil {
			return len(f.refused) > 0 || (f.confirmed > f.saved && time.Since(f.savedAt) > saveInterval), err
		}
		f.rewind()
		f.noteOutage(failure)
		if !backoff.Wait(ctx, failure.retryAfter) {
			return false, ctx.Err()
		}
	}
}

// catchUp sends what lies before a position.
func (f *Forwarder) catchUp(ctx context.Context, to int64) error {
	for f.next < to {
		end := min(f.next+readBatch, to)
		if err := f.sendRange(ctx, end); err != nil {
			return err
		}
		f.next = end
		if err := f.confirm(ctx, false); err != nil {
			return err
		}
	}
	// What was sent after an outage is confirmed at once. Otherwise a receiver
	// that closes idle connections would get the same events for ever.
	return f.confirm(ctx, !f.failingSince.IsZero())
}

func (f *Forwarder) sendRange(ctx context.Context, to int64) error {
	return f.repo.ScanAt(ctx, ledger.Positions(f.next, to), func(batch ledger.Batch) error {
		events, unusable := f.prepare(batch)
		refused, err := f.link.send(ctx, events)
		if err == nil {
			f.unconfirmed = append(append(f.unconfirmed, unusable...), refused...)
		}
		return err
	})
}

func (f *Forwarder) confirm(ctx context.Context, now bool) error {
	arrived, err := f.link.confirm(ctx, now)
	if !arrived || f.confirmed == f.next {
		return err
	}
	f.confirmed = f.next
	f.refused = append(f.refused, f.unconfirmed...)
	f.unconfirmed = nil
	if !f.failingSince.IsZero() {
		f.log.Info("forwarding works again", "after", time.Since(f.failingSince).Round(time.Second))
		f.failingSince = time.Time{}
	}
	return nil
}

// outage is a failure of the destination, which waiting may cure. Its text never quotes an event.
type outage struct {
	cause      error
	retryAfter time.Duration
}

func (o *outage) Error() string { return o.cause.Error() }

func (f *Forwarder) noteOutage(o *outage) {
	if f.failingSince.IsZero() {
		f.failingSince = time.Now()
	} else if time.Since(f.remindedAt) < reminderInterval {
		return
	}
	f.remindedAt = time.Now()
	f.log.Warn("forwarding failed and will be tried again", "position", f.confirmed, "since", f.failingSince, "error", o)
}

// Save implements ledger.Follower. Refusals are recorded in the same transaction as the position,
// so each is recorded once.
func (f *Forwarder) Save(tx *ledger.Tx) error {
	stored, err := readState(tx, f.Name())
	if err != nil {
		return err
	}
	if f.confirmed > stored.Confirmed {
		if err := errors.Join(f.report(tx), writeState(tx, f.Name(), f.confirmed)); err != nil {
			return err
		}
	}
	f.saved = f.confirmed
	f.savedAt = time.Now()
	f.refused = nil
	return nil
}
