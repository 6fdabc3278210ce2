package retention

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// Nobody confirms a scheduled purge, so it may only remove entries that expired recently.
// A purge that would remove much more suggests a wrong period or clock.
const (
	longestStep = 7 * day
	// trialEntries is the size of the largest log that accepts a period of less than a day.
	trialEntries = 10_000

	cutOffBucket, cutOffKey = "retention", "cut-off"
)

// ErrTooSudden is wrapped when a scheduled purge would remove more than the passing of time explains.
var ErrTooSudden = errors.New("retention is paused")

// CheckSize refuses a period that is too short to be meant for a log of this size.
func (p Period) CheckSize(entries int64) error {
	if p.about() < day && entries > trialEntries {
		return fmt.Errorf("a period of less than a day, such as %s, is only for trying retention out on a log of up to %d entries, and this one has %d",
			p, trialEntries, entries)
	}
	return nil
}

// step is how long past the period an entry may be, and still be purged without confirmation.
func (p Period) step() time.Duration { return min(max(p.about(), time.Hour), longestStep) }

// Retain purges what is older than a period, now and then at least daily, until ctx ends.
func (p *Purger) Retain(ctx context.Context, period Period) {
	log := p.Repo.Log
	for {
		pause := min(max(period.about()/10, time.Second), day)
		result, err := p.Expire(ctx, period)
		if result.Purged > 0 {
			log.Info("retention purged entries", "purged", result.Purged, "held", result.Held)
		}
		if result.Damaged > 0 {
			log.Error("damaged entries were not purged: run `auditkeep verify`", "count", result.Damaged, "first", result.FirstDamaged)
		}
		if err != nil && ctx.Err() == nil {
			log.Error("retention failed and will be tried again", "error", err)
			pause = min(max(pause, time.Minute), time.Hour)
		}
		if !retry.Sleep(ctx, pause) {
			return
		}
	}
}

// Expire is one scheduled purge. Its error may wrap ErrTooSudden.
func (p *Purger) Expire(ctx context.Context, period Period) (Result, error) {
	now := p.Repo.Now()
	before := period.CutOff(now)
	return p.lead(ctx, CutOff{Received: before}, func(ctx context.Context, size int64) (int64, error) {
		if err := period.CheckSize(size); err != nil {
			return 0, fmt.Errorf("%w: %w", ErrTooSudden, err)
		}
		// The purge stops at the first entry that is too young: later entries are younger still, whatever the clock said.
		end, err := p.firstReceived(ctx, search.Span{From: before.UnixMicro(), To: now.UnixMicro() + 1}, 0, size)
		if err != nil {
			return 0, err
		}
		overdue := before.Add(-period.step())
		if at, err := p.firstReceived(ctx, search.Span{From: search.Earliest, To: overdue.UnixMicro()}, end, size); err != nil {
			return 0, err
		} else if at < size {
			p.Repo.Log.Warn("entries that seem overdue are kept, since they follow younger ones: the clock was once wrong", "position", at)
		}
		return end, p.checkStep(ctx, overdue, before, end)
	})
}

// firstReceived returns the first position from from up to to whose entry was received in a span, or else to.
func (p *Purger) firstReceived(ctx context.Context, span search.Span, from, to int64) (first int64, err error) {
	for first = to; from < first && err == nil; from += window {
		err = p.Repo.View(ctx, func(r ledger.Reader) error {
			found, err := p.Repo.Select(r, receivedIn(span), from, min(to, from+window))
			if err == nil && !found.IsEmpty() {
				first = int64(found.Minimum())
			}
			return err
		})
	}
	return first, err
}

// checkStep refuses to purge what is long overdue, unless an earlier purge passed it over for a hold.
func (p *Purger) checkStep(ctx context.Context, overdue, before time.Time, end int64) error {
	span := search.Span{From: search.Earliest, To: overdue.UnixMicro()}
	err := p.Repo.View(ctx, func(r ledger.Reader) error {
		value, err := r.Record(cutOffBucket, cutOffKey)
		if err != nil || value == nil {
			return err
		}
		last, err := decodeRecord[time.Time]("the last cut-off", value)
		span.From = last.UnixMicro()
		return err
	})
	for from := int64(0); err == nil && from < end && span.From < span.To; from += window {
		var plan *plan
		if plan, err = makePlan(ctx, p.Repo, span, time.Time{}, from, min(end, from+window)); err != nil {
			break
		}
		err = p.Repo.Scan(ctx, plan.due, func(read ledger.Batch) error {
			for _, e := range read.Entries {
				if !permanent(e) {
					return fmt.Errorf("%w: it would at once remove the entries received from %s to %s. If --retain and the clock are right, run `auditkeep purge --before %[3]s --confirm` once",
						ErrTooSudden, e.Received.Format(time.RFC3339), before.Format(time.RFC3339))
				}
			}
			return nil
		})
	}
	return err
}

// saveCutOff saves how far a purge went. A cut-off in the future is saved as the present time.
func saveCutOff(ctx context.Context, repo *repository.Repository, before time.Time) error {
	if now := repo.Now(); now.Before(before) {
		before = now
	}
	return repo.Update(ctx, func(tx *ledger.Tx) error { return putRecord(tx, cutOffBucket, cutOffKey, before.UTC()) })
}
