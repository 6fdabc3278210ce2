package retention

import (
	"context"
	"errors"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// Lock is the name that a purge passes to Store.Lead. Work that must not run beside one takes it too.
const Lock = "purge"

// One transaction erases about this much at most, so that intake never waits long.
const (
	batchEntries = 4096
	batchBytes   = 16 << 20
)

// Hook removes what another package's records keep of purged entries, in a transaction
// that raises the epoch. It may be called again with the same ones. before is zero if only imported history was purged.
type Hook func(tx *ledger.Tx, purged *roaring64.Bitmap, before time.Time) error

// Purger removes old entries from one log.
type Purger struct {
	Repo  *repository.Repository
	Hooks []Hook
	// Caller is who the purge entries name.
	Caller selfaudit.Caller
	// Progress, if set, is told how many entries are done so far.
	Progress func(entries int64)
}

// Result is what a purge did or would do. After an error it is what was done until then.
type Result struct {
	Purged int64
	// Oldest and Newest are the extremes of the purged entries' times of receipt or, for history, of when they happened.
	Oldest, Newest time.Time
	// Held counts the entries that are old enough, but held.
	Held int64
	// Damaged counts the entries that seem old enough, but cannot be trusted and are kept.
	Damaged      int64
	FirstDamaged *ledger.DamageError
	// Resumed counts the entries that an earlier purge erased without finishing.
	Resumed int64
}

// Preview returns what Purge would do now, and changes nothing.
func (p *Purger) Preview(ctx context.Context, before time.Time) (Result, error) {
	return p.preview(ctx, CutOff{Received: before})
}

// PreviewHistory returns what PurgeHistory would do now, and changes nothing.
func (p *Purger) PreviewHistory(ctx context.Context, before time.Time) (Result, error) {
	return p.preview(ctx, CutOff{Received: p.Repo.Now(), Happened: before})
}

func (p *Purger) preview(ctx context.Context, cutOff CutOff) (Result, error) {
	run := &purging{Purger: p, cutOff: cutOff, preview: true}
	size, err := indexedSize(ctx, p.Repo)
	if err == nil {
		err = run.upTo(ctx, size)
	}
	return run.result, err
}

// Purge removes the entries that were received before a time and are not held.
// It waits for any other purge, and first finishes one that was cut short.
func (p *Purger) Purge(ctx context.Context, before time.Time) (Result, error) {
	return p.lead(ctx, CutOff{Received: before}, wholeLog)
}

// PurgeHistory is Purge for the imported entries that happened before a time, however lately they were imported.
func (p *Purger) PurgeHistory(ctx context.Context, before time.Time) (Result, error) {
	return p.lead(ctx, CutOff{Received: p.Repo.Now(), Happened: before}, wholeLog)
}

func wholeLog(_ context.Context, size int64) (int64, error) { return size, nil }

// lead takes the lock and purges. limit gets the log's size, and returns the position at which to stop.
func (p *Purger) lead(ctx context.Context, cutOff CutOff, limit func(context.Context, int64) (int64, error)) (Result, error) {
	run := &purging{Purger: p, cutOff: cutOff}
	err := p.Repo.Lead(ctx, Lock, func(ctx context.Context) error {
		size, err := indexedSize(ctx, p.Repo)
		if err != nil {
			return err
		}
		if run.result.Resumed, err = p.finish(ctx); err != nil {
			return err
		}
		if size, err = limit(ctx, size); err != nil {
			return err
		}
		if err := run.upTo(ctx, size); err != nil || cutOff.OfHistory() {
			return err
		}
		return saveCutOff(ctx, p.Repo, cutOff.Received)
	})
	return run.result, err
}

// purging is one run of a Purger.
type purging struct {
	*Purger
	cutOff  CutOff
	preview bool

	// next is the first position that is not dealt with.
	next   int64
	result Result
}

var errHoldsChanged = errors.New("the holds changed")

func (p *purging) upTo(ctx context.Context, end int64) error {
	for p.next < end {
		if err := p.purgeWindow(ctx, min(end, p.next-p.next%window+window)); errors.Is(err, errHoldsChanged) {
			continue
		} else if err != nil {
			return err
		}
		if !p.preview {
			if _, err := p.finish(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// purgeWindow purges from next up to a position, under the holds that are in force at its start.
func (p *purging) purgeWindow(ctx context.Context, to int64) error {
	received := search.Span{From: search.Earliest, To: p.cutOff.Received.UnixMicro()}
	plan, err := makePlan(ctx, p.Repo, received, p.cutOff.Happened, p.next, to)
	if err != nil {
		return err
	}
	pending := p.newBatch()
	err = p.Repo.Scan(ctx, plan.due, func(read ledger.Batch) error {
		for _, e := range read.Entries {
			if permanent(e) {
				continue
			}
			if err := plan.confirm(p.Repo, e, received); err != nil {
				return err
			}
			when, err := p.timeOf(e)
			if err != nil {
				return err
			}
			pending.add(e, when)
		}
		pending.addDamaged(read.Damaged)
		if pending.positions.GetCardinality() < batchEntries && pending.bytes < batchBytes {
			return nil
		}
		err := p.commit(ctx, plan, pending, pending.last+1)
		pending = p.newBatch()
		return err
	})
	if err != nil {
		return err
	}
	return p.commit(ctx, plan, pending, to)
}

// timeOf returns the time by which an entry is purged.
func (p *purging) timeOf(e *ledger.Entry) (time.Time, error) {
	if p.cutOff.OfHistory() {
		return confirmHistory(p.Repo, e, p.cutOff.Happened)
	}
	return e.Received, nil
}

// batch is what one transaction erases.
type batch struct {
	positions *roaring64.Bitmap
	bytes     int
	last      int64
	// result is the run's, once this batch is committed.
	result Result
}

func (p *purging) newBatch() *batch { return &batch{positions: roaring64.New(), result: p.result} }

func (b *batch) add(e *ledger.Entry, when time.Time) {
	b.positions.Add(uint64(e.Position))
	b.bytes += len(e.Original)
	b.last = e.Position
	b.result.Purged++
	if b.result.Purged == 1 || when.Before(b.result.Oldest) {
		b.result.Oldest = when
	}
	if when.After(b.result.Newest) {
		b.result.Newest = when
	}
}

func (b *batch) addDamaged(damaged []*ledger.DamageError) {
	for _, d := range damaged {
		b.result.Damaged++
		if b.result.FirstDamaged == nil {
			b.result.FirstDamaged = d
		}
		b.last = max(b.last, d.Position)
	}
}

// commit erases a batch, and marks all positions below to as done.
func (p *purging) commit(ctx context.Context, plan *plan, b *batch, to int64) error {
	erases := !p.preview && !b.positions.IsEmpty()
	if erases {
		if err := p.erase(ctx, plan.holds, b.positions); err != nil {
			return err
		}
	}
	b.result.Held += int64(plan.held.Rank(uint64(to - 1)))
	plan.held.RemoveRange(0, uint64(to))
	p.result = b.result
	p.next = to
	if p.Progress != nil {
		p.Progress(p.result.Purged)
	}
	if erases {
		return p.Repo.FlushIndex(ctx)
	}
	return nil
}

// erase commits the purge entry, the erasing and the note of what is left to do, all or none.
func (p *purging) erase(ctx context.Context, holds []Hold, positions *roaring64.Bitmap) error {
	draft := p.Repo.ActivityDraft(purgeEntry(p.Caller, positions, p.cutOff, holds))
	return p.Repo.Update(ctx, func(tx *ledger.Tx) error {
		// Holds are placed in write transactions too, so none can come between this and the erasing.
		if current, err := Holds(tx); err != nil {
			return err
		} else if !sameHolds(current, holds) {
			return errHoldsChanged
		}
		receipts, err := tx.Add(draft)
		if err != nil {
			return err
		}
		if err := tx.Erase(positions); err != nil {
			return err
		}
		return noteUnfinished(tx, receipts[0].Position, positions, p.cutOff.expired())
	})
}
