package ledger

import (
	"context"
	"iter"

	"github.com/RoaringBitmap/roaring/v2/roaring64"
)

// Ranges yields each range [from, to) of consecutive positions.
func Ranges(positions *roaring64.Bitmap) iter.Seq2[int64, int64] {
	return func(yield func(from, to int64) bool) {
		for it := positions.Iterator(); it.HasNext(); {
			from := it.Next()
			to := from + 1
			for ; it.HasNext() && it.PeekNext() == to; to++ {
				it.Next()
			}
			if !yield(int64(from), int64(to)) {
				return
			}
		}
	}
}

// Erase removes all but the hashes of the entries at some positions. The same
// transaction must add the purge entry that lists them, and DropDerived must follow it.
func (tx *Tx) Erase(positions *roaring64.Bitmap) error {
	tx.RaiseEpoch()
	for from, to := range Ranges(positions) {
		if err := tx.writer.Erase(from, to); err != nil {
			return err
		}
	}
	return nil
}

// RaiseEpoch makes every process drop its caches of entries, and abandon the index segments that it is building.
func (tx *Tx) RaiseEpoch() { tx.head.Epoch = tx.before.Epoch + 1 }

// FlushIndex writes the full runs of the tail as segments. Work that keeps
// raising the epoch calls it in between, since no other process can finish a segment meanwhile.
func (l *Ledger) FlushIndex(ctx context.Context) error { return l.index.FlushIfDue(ctx) }

// DropDerived removes erased entries from the index and the retry journal. It may be repeated.
func (l *Ledger) DropDerived(ctx context.Context, erased *roaring64.Bitmap) error {
	if err := l.index.Drop(ctx, erased); err != nil {
		return err
	}
	// A merge that began on the old segments could otherwise still write their terms.
	if err := l.Update(ctx, func(tx *Tx) error { tx.RaiseEpoch(); return nil }); err != nil {
		return err
	}
	if err := l.index.DeleteLoose(ctx); err != nil {
		return err
	}
	return l.dropRetryItems(ctx, erased)
}

// Scrub removes from the store's files what is left of erased and deleted data.
func (l *Ledger) Scrub(ctx context.Context) error { return l.store.Scrub(ctx) }

// ScrubRecords removes from the store's files what is left of deleted records.
func (l *Ledger) ScrubRecords(ctx context.Context) error { return l.store.ScrubRecords(ctx) }
