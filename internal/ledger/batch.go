package ledger

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"

	"github.com/RoaringBitmap/roaring/v2/roaring64"
)

const (
	// batchBytes ends a batch, so that large events cannot make it huge.
	batchBytes = 4 << 20
	// rowsAtOnce is how many rows one call on the store asks for.
	rowsAtOnce = 128
)

// Batch is the entries at some positions. Purged ones are left out.
type Batch struct {
	Entries []*Entry
	// Bytes is the size of the entries' originals.
	Bytes int
	// Damaged lists what is left out because it cannot be trusted. Callers must report it.
	Damaged []*DamageError
}

// fill adds the entries at positions, in that order, until the batch has batchBytes. It returns how many positions it read.
func (b *Batch) fill(r Reader, positions []int64) (read int, err error) {
	for row, err := range eachRow(r, positions) {
		if err == nil {
			err = b.add(positions[read], row)
		}
		if err != nil {
			return read, err
		}
		read++
		if b.Bytes >= batchBytes {
			break
		}
	}
	return read, nil
}

func (b *Batch) add(position int64, row *Row) error {
	if row == nil {
		b.Damaged = append(b.Damaged, &DamageError{position, Missing})
		return nil
	}
	entry, err := row.Open()
	if damage, ok := errors.AsType[*DamageError](err); ok {
		b.Damaged = append(b.Damaged, damage)
		return nil
	}
	if err == nil && !entry.Purged {
		b.Entries = append(b.Entries, entry)
		b.Bytes += len(entry.Original)
	}
	return err
}

// eachRow yields the row at each position, or nil where there is none. Large rows are read only as they are reached.
func eachRow(r Reader, positions []int64) iter.Seq2[*Row, error] {
	return func(yield func(*Row, error) bool) {
		for some := range slices.Chunk(positions, rowsAtOnce) {
			small, err := r.SmallRows(some)
			if err != nil {
				yield(nil, err)
				return
			}
			for _, position := range some {
				row := FindRow(small, position)
				if row == nil {
					var large []Row
					large, err = r.Rows(position, position+1)
					row = FindRow(large, position)
				}
				if !yield(row, err) || err != nil {
					return
				}
			}
		}
	}
}

// RowsUpTo returns the rows that exist in the range [from, to), but stops early once they
// hold about the given number of bytes. end is the position at which to continue.
func RowsUpTo(r Reader, from, to int64, bytes int) (rows []Row, end int64, err error) {
	const rowOverhead = 64
	for end = from; end < to; {
		for row, err := range eachRow(r, Positions(end, min(to, end+rowsAtOnce))) {
			if err != nil {
				return nil, from, err
			}
			end++
			bytes -= rowOverhead
			if row != nil {
				rows = append(rows, *row)
				bytes -= len(row.Envelope) + len(row.Content)
			}
			if bytes <= 0 {
				return rows, end, nil
			}
		}
	}
	return rows, end, nil
}

// FindRow returns the row with a position among rows in order, or nil.
func FindRow(rows []Row, position int64) *Row {
	i, found := slices.BinarySearchFunc(rows, position, func(row Row, position int64) int { return cmp.Compare(row.Position, position) })
	if !found {
		return nil
	}
	return &rows[i]
}

// Positions lists the positions from up to to.
func Positions(from, to int64) []int64 {
	positions := make([]int64, 0, max(0, to-from))
	for position := from; position < to; position++ {
		positions = append(positions, position)
	}
	return positions
}

// Range yields in batches the entries from position from up to to, which must be in the log.
func Range(r Reader, from, to int64) iter.Seq2[Batch, error] {
	return func(yield func(Batch, error) bool) {
		for next := from; next < to; {
			var batch Batch
			read, err := batch.fill(r, Positions(next, min(to, next+rowsAtOnce)))
			if !yield(batch, err) || err != nil {
				return
			}
			next += int64(read)
		}
	}
}

// ScanAt hands over the entries at the given positions in that order, a batch
// at a time. It holds no snapshot open while use runs.
func (l *Ledger) ScanAt(ctx context.Context, positions []int64, use func(Batch) error) error {
	for len(positions) > 0 {
		var batch Batch
		err := l.store.View(ctx, func(r Reader) error {
			read, err := batch.fill(r, positions[:min(len(positions), rowsAtOnce)])
			positions = positions[read:]
			return err
		})
		if err != nil {
			return err
		}
		if err := use(batch); err != nil {
			return err
		}
	}
	return nil
}

// Scan is ScanAt for a set of positions, in ascending order.
func (l *Ledger) Scan(ctx context.Context, positions *roaring64.Bitmap, use func(Batch) error) error {
	next := make([]int64, 0, rowsAtOnce)
	for it := positions.Iterator(); it.HasNext(); {
		next = next[:0]
		for it.HasNext() && len(next) < rowsAtOnce {
			next = append(next, int64(it.Next()))
		}
		if err := l.ScanAt(ctx, next, use); err != nil {
			return err
		}
	}
	return nil
}

// EntriesAt visits the sound entries at some positions, within one snapshot.
func EntriesAt(r Reader, positions []int64, visit func(*Entry) error) error {
	for len(positions) > 0 {
		var batch Batch
		read, err := batch.fill(r, positions[:min(len(positions), rowsAtOnce)])
		if err != nil {
			return err
		}
		for _, e := range batch.Entries {
			if err := visit(e); err != nil {
				return err
			}
		}
		positions = positions[read:]
	}
	return nil
}
