package detect

import (
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// Forget removes what detection has kept of purged entries. A purge calls it in
// the transaction that erases them and raises Head.Epoch, with its cut-off.
// An alert is removed when all of its events are purged. The watch list stays.
func Forget(tx *ledger.Tx, purged *roaring64.Bitmap, before time.Time) error {
	w := newAlertWriter(tx)
	gone := func(id string) bool { return purged.Contains(uint64(positionOf(id))) }
	err := ledger.EachRecord(tx, alertBucket, func(record ledger.Record) error {
		a, err := alertFormat.Decode(record.Value)
		if err != nil {
			return err
		}
		return forgetAlert(w, a, gone, before)
	})
	if err != nil {
		return err
	}
	if err := w.flush(); err != nil {
		return err
	}
	s := newState(0)
	if err := s.load(tx); err != nil {
		return err
	}
	s.forget(func(position int64) bool { return purged.Contains(uint64(position)) })
	return s.save(tx)
}

func forgetAlert(w *alertWriter, a *Alert, gone func(id string) bool, before time.Time) error {
	partyGone := func(p Party) bool { return gone(p.Event) }
	reviewGone := func(r Review) bool { return gone(r.Event) }
	kept := *a
	kept.Events = slices.DeleteFunc(slices.Clone(a.Events), gone)
	kept.Users = slices.DeleteFunc(slices.Clone(a.Users), partyGone)
	kept.Patients = slices.DeleteFunc(slices.Clone(a.Patients), partyGone)
	kept.Reviews = slices.DeleteFunc(slices.Clone(a.Reviews), reviewGone)
	size := func(a *Alert) int { return len(a.Events) + len(a.Users) + len(a.Patients) + len(a.Reviews) }
	switch {
	case len(kept.Events) == 0 && (len(a.Events) > 0 || a.Last.Before(before)):
		return w.remove(a)
	case size(&kept) == size(a):
		return nil
	}
	return w.put(&kept, a.terms())
}
