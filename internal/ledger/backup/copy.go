package backup

import (
	"context"
	"errors"
	"slices"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/proof"
)

const (
	rowsAtOnce    = 256
	recordsAtOnce = 512
	// batchBytes is about what one transaction writes, and so what is lost to a kill.
	batchBytes = 2 << 20
)

// copyAll makes the target equal one snapshot of the source, and returns that snapshot's head.
//
// A snapshot that stayed open all the while would keep the source from reusing
// space and a purge from finishing. So most rows come from short snapshots. That is
// sound because a row changes only by being erased, in one transaction with a
// later purge entry, and copying that entry erases the row in the target too.
func (c *copier) copyAll(ctx context.Context) (head ledger.Head, err error) {
	// The second pass takes what arrived during the first.
	for range 2 {
		if head, err = headOf(ctx, c.Source); err != nil {
			return head, err
		}
		for c.next < head.Size {
			if err := c.Source.View(ctx, func(r ledger.Reader) error { return c.copyBatch(ctx, r, head.Size) }); err != nil {
				return head, err
			}
		}
	}
	err = c.Source.View(ctx, func(r ledger.Reader) (err error) {
		for head, err = r.Head(); err == nil && c.next < head.Size; {
			err = c.copyBatch(ctx, r, head.Size)
		}
		if err != nil {
			return err
		}
		return c.copyRecords(ctx, r)
	})
	return head, err
}

// copyBatch copies the next rows below end as they are, damage included, with the nodes that they complete.
func (c *copier) copyBatch(ctx context.Context, source ledger.Reader, end int64) error {
	c.Progress("copying", c.next, end)
	rows, to, err := readRows(source, c.next, end)
	if err != nil {
		return err
	}
	var nodes []ledger.Node
	for level := ledger.StoredLevels; to>>level > c.next>>level; level += ledger.StoredLevels {
		completed, err := source.Nodes(level, c.next>>level, to>>level)
		if err != nil {
			return err
		}
		nodes = append(nodes, completed...)
	}
	purged, err := purgedBy(rows)
	if err != nil {
		return err
	}
	// Rows of this batch were read in the same snapshot as their purge entry, so they are erased already.
	purged.RemoveRange(uint64(c.next), uint64(to))
	if purged, err = erasedOf(source, purged); err != nil {
		return err
	}
	err = c.target.Update(ctx, func(w ledger.Writer) error {
		if err := erase(w, purged); err != nil {
			return err
		}
		return w.Append(rows, nodes, unfinishedHead(to))
	})
	if err == nil {
		c.next = to
	}
	return err
}

func readRows(r ledger.Reader, from, end int64) (rows []ledger.Row, to int64, err error) {
	rows, to, err = ledger.RowsUpTo(r, from, end, batchBytes)
	for i := range rows {
		if !rows[i].Erased() && rows[i].Content == nil {
			rows[i].Content = []byte{} // an emptied row, which a store would refuse as it is
		}
	}
	return rows, to, err
}

// purgedBy returns the positions that the purge entries among some rows list. It skips damaged rows, which verification reports.
func purgedBy(rows []ledger.Row) (*roaring64.Bitmap, error) {
	purged := roaring64.New()
	for i := range rows {
		e, err := rows[i].Open()
		if err == nil && e.Kind == proof.KindPurge {
			var listed *roaring64.Bitmap
			if listed, err = retention.Listed(e); err == nil {
				purged.Or(listed)
			}
		}
		if errors.Is(err, proof.ErrNewerFormat) {
			return nil, err
		}
	}
	return purged, nil
}

// erasedOf returns the given positions whose rows really are erased. Without this check, someone who
// may only append could forge a purge entry, and every copy would erase the entries that it lists.
func erasedOf(r ledger.Reader, positions *roaring64.Bitmap) (*roaring64.Bitmap, error) {
	erased := roaring64.New()
	for from, to := range ledger.Ranges(positions) {
		for ; from < to; from += rowsAtOnce {
			rows, err := r.SmallRows(ledger.Positions(from, min(to, from+rowsAtOnce)))
			if err != nil {
				return nil, err
			}
			for i := range rows {
				if rows[i].Erased() {
					erased.Add(uint64(rows[i].Position))
				}
			}
		}
	}
	return erased, nil
}

// erase repeats a purge in the target. It resets any index from an earlier run, which would keep the purged terms.
func erase(w ledger.Writer, positions *roaring64.Bitmap) error {
	if positions.IsEmpty() {
		return nil
	}
	for from, to := range ledger.Ranges(positions) {
		if err := w.Erase(from, to); err != nil {
			return err
		}
	}
	if buckets, err := w.Buckets(); err != nil || !slices.ContainsFunc(buckets, ledger.IsIndexBucket) {
		return err
	}
	return ledger.ResetIndex(w)
}

// copyRecords replaces the target's records, which an earlier run may have left, with the source's.
func (c *copier) copyRecords(ctx context.Context, source ledger.Reader) error {
	err := c.target.Update(ctx, func(w ledger.Writer) error {
		return eachRecordBatch(w, func(bucket string, records []ledger.Record) error {
			return w.DeleteRecords(bucket, records[0].Key, records[len(records)-1].Key)
		})
	})
	if err != nil {
		return err
	}
	return eachRecordBatch(source, func(bucket string, records []ledger.Record) error {
		return c.target.Update(ctx, func(w ledger.Writer) error {
			for _, record := range records {
				if err := w.PutRecord(bucket, record.Key, record.Value); err != nil {
					return err
				}
			}
			return nil
		})
	})
}

// eachRecordBatch visits the records that belong to the log, and not to one store's index or copy.
func eachRecordBatch(r ledger.Reader, visit func(bucket string, records []ledger.Record) error) error {
	buckets, err := r.Buckets()
	if err != nil {
		return err
	}
	for _, bucket := range buckets {
		if bucket == markBucket || ledger.IsIndexBucket(bucket) {
			continue
		}
		after := ""
		for {
			records, err := r.Records(bucket, after, recordsAtOnce)
			if err != nil {
				return err
			} else if len(records) == 0 {
				break
			}
			if err := visit(bucket, records); err != nil {
				return err
			}
			after = records[len(records)-1].Key
		}
	}
	return nil
}
