package ledger

import (
	"context"
	"errors"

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
