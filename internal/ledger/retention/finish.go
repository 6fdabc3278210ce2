package retention

import (
	"context"
	"fmt"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// unfinishedBucket has a record for each purge entry whose erased entries may still have left traces.
const unfinishedBucket = "purging"

type unfinished struct {
	Positions string    `json:"positions"`
	Before    time.Time `json:"before"`
}

func noteUnfinished(tx *ledger.Tx, entry int64, positions *roaring64.Bitmap, before time.Time) error {
	return putRecord(tx, unfinishedBucket, fmt.Sprintf("%016x", entry), unfinished{formatRanges(positions), before.UTC()})
}

// leftover joins the unfinished records, whose keys run from first to last.
type leftover struct {
	positions   *roaring64.Bitmap
	before      time.Time
	first, last string
}

func readLeftover(r ledger.Reader) (leftover, error) {
	left := leftover{positions: roaring64.New()}
	head, err := r.Head()
	if err != nil {
		return left, err
	}
	err = ledger.EachRecord(r, unfinishedBucket, func(record ledger.Record) error {
		u, err := decodeRecord[unfinished]("an unfinished purge", record.Value)
		if err != nil {
			return err
		}
		positions, err := parseRanges(u.Positions, head.Size)
		if err != nil {
			return fmt.Errorf("the record of an unfinished purge is damaged: %w", err)
		}
		left.positions.Or(positions)
		if u.Before.After(left.before) {
			left.before = u.Before
		}
		left.last = record.Key
		if left.first == "" {
			left.first = record.Key
		}
		return nil
	})
	return left, err
}

// finish removes every trace of the entries erased so far, and counts them.
// Each step can be repeated, and the records of the unfinished purges are deleted last.
func (p *Purger) finish(ctx context.Context) (int64, error) {
	var left leftover
	err := p.Repo.View(ctx, func(r ledger.Reader) (err error) {
		left, err = readLeftover(r)
		return err
	})
	if err != nil || left.positions.IsEmpty() {
		return 0, err
	}
	if err := p.Repo.Update(ctx, func(tx *ledger.Tx) error { return p.runHooks(tx, left) }); err != nil {
		return 0, err
	}
	if err := p.Repo.DropDerived(ctx, left.positions); err != nil {
		return 0, err
	}
	if err := p.Repo.Scrub(ctx); err != nil {
		return 0, err
	}
	err = p.Repo.Update(ctx, func(tx *ledger.Tx) error { return tx.DeleteRecords(unfinishedBucket, left.first, left.last) })
	return int64(left.positions.GetCardinality()), err
}

func (p *Purger) runHooks(tx *ledger.Tx, left leftover) error {
	tx.RaiseEpoch()
	for _, hook := range p.Hooks {
		if err := hook(tx, left.positions, left.before); err != nil {
			return err
		}
	}
	return nil
}
