package index

import (
	"context"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// Present holds for every entry that has terms, and so not for a purged one.
func Present() search.Expr { return search.Match{Prefix: string([]byte{dayField})} }

// Drop rewrites the segments that cover some of the positions, without those
// entries' terms and times. The entries must be erased already, so that the tail
// and later segments never had them. The old segments are left loose.
func (x *Index) Drop(ctx context.Context, positions *roaring64.Bitmap) error {
	left := positions.Clone()
	dropped := func(position int64) bool { return left.Contains(uint64(position)) }
	return repeat(func() (bool, error) {
		state, c, err := x.current(ctx)
		if err != nil || left.IsEmpty() {
			return false, err
		}
		if len(c.Rederived) > 0 {
			// They may have been derived before the entries were erased.
			return true, x.change(ctx, func(_ State, c *catalog) error { return c.abandonRederived() })
		}
		for _, s := range c.Segments {
			if end := uint64(s.end()); left.Minimum() < end {
				if err := x.rewrite(ctx, state.Epoch, []segment{s}, dropped); err != nil {
					return false, err
				}
				left.RemoveRange(0, end)
				return true, nil
			}
		}
		return false, nil
	})
}

// DeleteLoose deletes every segment that is not searched. One that is still being built is begun again.
func (x *Index) DeleteLoose(ctx context.Context) error {
	const anyClockSkew = 100 // years
	return x.sweep(ctx, time.Now().AddDate(anyClockSkew, 0, 0))
}

// Reset empties the index, whatever form it has. stored is every segment that
// has blocks; they are left loose. The caller must raise the epoch in the same transaction.
func Reset(tx Transaction, stored []int64) error {
	c := &catalog{Format: formatVersion, Terms: search.TermsVersion}
	for _, id := range stored {
		c.Loose = append(c.Loose, looseSegment{ID: id})
	}
	return c.save(tx)
}

// Build flushes and merges until only the tail is left, and tells progress how many entries are indexed.
func (x *Index) Build(ctx context.Context, progress func(done, total int64)) error {
	return repeat(func() (bool, error) {
		if err := x.Merge(ctx); err != nil {
			return false, err
		}
		state, c, err := x.current(ctx)
		if err != nil {
			return false, err
		}
		progress(c.covered(), state.Size)
		return x.flushRun(ctx)
	})
}
