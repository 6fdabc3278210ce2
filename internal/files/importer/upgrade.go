package importer

import (
	"context"
	"errors"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// Imports by the first release left no marks. They get them before the next import stores anything, as those of run 0.
const upgradeBucket, upgradeKey = "import", "marked"

// upgrade says how far that has come.
type upgrade struct {
	Next int64 `json:"next"`
	Done bool  `json:"done"`
}

var upgradeFormat = versioned.JSON[upgrade]{Name: "the record of earlier imports", Version: 1}

func readUpgrade(r ledger.Reader) (upgrade, error) {
	value, err := r.Record(upgradeBucket, upgradeKey)
	if err != nil || value == nil {
		return upgrade{}, err
	}
	state, err := upgradeFormat.Decode(value)
	if err != nil {
		return upgrade{}, err
	}
	return *state, nil
}

func (rc *Receiver) markOldImports(ctx context.Context) error {
	for !rc.isMarked.Load() {
		if err := rc.markSome(ctx); err != nil {
			return err
		}
	}
	return nil
}

// markSome marks the imported entries in the next range of the log, unless another process does so meanwhile.
func (rc *Receiver) markSome(ctx context.Context) error {
	var before, after upgrade
	var epoch int64
	marks := newMarks{}
	err := rc.repo.View(ctx, func(r ledger.Reader) error {
		head, headErr := r.Head()
		state, err := readUpgrade(r)
		before = state
		epoch = head.Epoch
		if err = errors.Join(headErr, err); err != nil || before.Done {
			return err
		}
		const step = 1 << 17
		after = upgrade{Next: min(head.Size, before.Next+step), Done: head.Size <= before.Next+step}
		return ledger.EntriesAt(r, rc.importedIn(r, before.Next, after.Next), func(e *ledger.Entry) error {
			// A retry key is part of a mark, and the entry has only its digest.
			if e.Transport == intake.TransportImport && e.Kind == proof.KindEvent && e.RetryKey == "" {
				m := markOf(&Document{Kind: e.Format, Data: e.Original}, e.Base)
				marks.add(m.day, m.stored, e.Position)
			}
			return nil
		})
	})
	if err != nil || before.Done {
		rc.isMarked.Store(err == nil)
		return err
	}
	return rc.repo.Update(ctx, func(tx *ledger.Tx) error {
		head, headErr := tx.Head()
		now, err := readUpgrade(tx)
		// After a purge, the marks may be of entries that are gone.
		if err = errors.Join(headErr, err); err != nil || now != before || head.Epoch != epoch {
			return err
		}
		value, err := upgradeFormat.Encode(&after)
		if err != nil {
			return err
		}
		return errors.Join(marks.write(tx, 0), tx.PutRecord(upgradeBucket, upgradeKey, value))
	})
}

// importedIn returns the positions of a range that may be imported entries: all of them, if the index cannot say.
func (rc *Receiver) importedIn(r ledger.Reader, from, to int64) (positions []int64) {
	if from >= to {
		return nil
	}
	found, err := rc.repo.Select(r, search.Query{Where: search.Transport(intake.TransportImport)}, from, to)
	if err != nil {
		return ledger.Positions(from, to)
	}
	for position := range roaring64.Values(found) {
		positions = append(positions, int64(position))
	}
	return positions
}
