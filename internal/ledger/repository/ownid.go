package repository

import (
	"context"
	"errors"
	"regexp"
	"sync"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

// An event that a sender PUT is known by the sender's own id, as well as by its entry's. An own id
// is given once, in the transaction that stores the event, and never has the form of an entry's id.

var (
	entryIDForm = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^\d+-[0-9a-f]{12}$`) })
	fhirIDForm  = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^[A-Za-z0-9.-]{1,64}$`) })
)

// MayBeOwnID reports whether a sender may give an event this id.
func MayBeOwnID(id string) bool {
	return fhirIDForm().MatchString(id) && !entryIDForm().MatchString(id)
}

// ErrIDTaken means that another event has an own id already.
var ErrIDTaken = errors.New("another event has this id")

// Get returns the entry with an id, which may be its sender's own.
func (r *Repository) Get(ctx context.Context, id string) (entry *ledger.Entry, err error) {
	if !MayBeOwnID(id) {
		return r.Ledger.Get(ctx, id)
	}
	err = r.View(ctx, func(reader ledger.Reader) error {
		entry, err = r.withOwnID(reader, id)
		return err
	})
	return entry, err
}

func (r *Repository) withOwnID(reader ledger.Reader, id string) (*ledger.Entry, error) {
	positions, err := r.Select(reader, search.Query{Where: search.OwnID(id)}, 0, 0)
	if err != nil {
		return nil, err
	}
	if positions.IsEmpty() {
		return nil, ledger.ErrNotFound
	}
	position := int64(positions.Minimum())
	rows, err := reader.Rows(position, position+1)
	if err != nil {
		return nil, err
	}
	if len(rows) == 0 {
		return nil, &ledger.DamageError{Position: position, Damage: ledger.Missing}
	}
	return rows[0].Open()
}

// AppendUnderOwnIDs is Append for drafts that claim some own ids. It stores
// nothing, and returns ErrIDTaken, if an event in the log has one of them.
func (r *Repository) AppendUnderOwnIDs(ctx context.Context, ids []string, drafts ...*ledger.Draft) (receipts []ledger.Receipt, err error) {
	taken := make(search.Or, len(ids))
	for i, id := range ids {
		taken[i] = search.OwnID(id)
	}
	err = r.Update(ctx, func(tx *ledger.Tx) error {
		positions, err := r.Select(tx, search.Query{Where: taken}, 0, 0)
		if err != nil {
			return err
		}
		if !positions.IsEmpty() {
			return ErrIDTaken
		}
		receipts, err = tx.Add(drafts...)
		return err
	})
	return receipts, err
}
