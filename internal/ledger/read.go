package ledger

import (
	"context"
	"errors"
	"iter"

	"github.com/auditkeep/auditkeep/proof"
)

// The reasons why an id gives no entry.
var (
	ErrNotFound = errors.New("no entry has this id")
	ErrPurged   = errors.New("the entry was purged")
)

// Get returns the entry with an id.
func (l *Ledger) Get(ctx context.Context, id string) (entry *Entry, err error) {
	err = l.store.View(ctx, func(r Reader) error {
		row, err := RowByID(r, id)
		if err != nil {
			return err
		} else if row.Erased() {
			return ErrPurged
		}
		entry, err = row.Open()
		return err
	})
	return entry, err
}

// RowByID returns the row that an id names, or ErrNotFound.
func RowByID(r Reader, id string) (Row, error) {
	position, ok := proof.Position(id)
	if !ok {
		return Row{}, ErrNotFound
	}
	rows, err := r.Rows(position, position+1)
	if err != nil {
		return Row{}, err
	}
	if len(rows) == 0 || proof.ID(position, rows[0].Hash) != id {
		return Row{}, ErrNotFound
	}
	return rows[0], nil
}

// Batch is the entries at some positions. Purged ones are left out.
type Batch struct {
	Entries []*Entry
	// Bytes is the size of the entries' originals.
	Bytes int
	// Damaged lists what is left out because it cannot be trusted. It must not pass in silence.
	Damaged []*DamageError
}

// Range returns the entries from position from up to to, which must be in the log.
func Range(r Reader, from, to int64) (Batch, error) {
	all := Batch{Entries: make([]*Entry, 0, max(0, to-from))}
	for one, err := range eachOf(r, from, to) {
		if err != nil {
			return Batch{}, err
		}
		all.Entries, all.Damaged, all.Bytes = append(all.Entries, one.Entries...), append(all.Damaged, one.Damaged...), all.Bytes+one.Bytes
	}
	return all, nil
}

// eachOf is Range with a batch for each position, so that only one original is in
// memory at a time. A batch's slices are overwritten by the next.
func eachOf(r Reader, from, to int64) iter.Seq2[Batch, error] {
	return func(yield func(Batch, error) bool) {
		rows, err := r.Rows(from, to)
		if err != nil {
			yield(Batch{}, err)
			return
		}
		var one Batch
		for position := from; position < to; position++ {
			var row *Row
			if len(rows) > 0 && rows[0].Position == position {
				row, rows = &rows[0], rows[1:]
			}
			one = Batch{Entries: one.Entries[:0]}
			err := one.add(position, row)
			if !yield(one, err) {
				return
			}
		}
	}
}

// At returns the entries at the given positions, in that order.
func At(r Reader, positions []int64) (Batch, error) {
	rows, err := rowsAt(r, positions)
	if err != nil {
		return Batch{}, err
	}
	batch := Batch{Entries: make([]*Entry, 0, len(rows))}
	for _, position := range positions {
		if err := batch.add(position, rows[position]); err != nil {
			return Batch{}, err
		}
	}
	return batch, nil
}

func rowsAt(r Reader, positions []int64) (map[int64]*Row, error) {
	rows, err := r.RowsAt(positions)
	byPosition := make(map[int64]*Row, len(rows))
	for i := range rows {
		byPosition[rows[i].Position] = &rows[i]
	}
	return byPosition, err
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
		b.Entries, b.Bytes = append(b.Entries, entry), b.Bytes+len(entry.Original)
	}
	return err
}
