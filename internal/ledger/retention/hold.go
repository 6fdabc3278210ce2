package retention

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/proof"
)

// holdBucket keeps each hold that is in force under its id.
const holdBucket = "hold"

// Hold keeps events from every purge until it is lifted, whenever they arrive.
type Hold struct {
	// ID is that of the entry that placed it.
	ID string `json:"id"`
	// Patients are as they were typed. Their events are held, and the records of who read their trails.
	Patients []string `json:"patients,omitempty"`
	// Linked are the ids that those patients have had since the hold was placed. They are held too, and none is ever taken away.
	Linked []identity.ID `json:"linked,omitempty"`
	// Search is a query as in a URL, with the parameters of any FHIR version.
	Search string    `json:"search,omitempty"`
	Reason string    `json:"reason"`
	Placed time.Time `json:"placed"`
	By     string    `json:"by"`
}

// Holds returns the holds in force, oldest first.
func Holds(r ledger.Reader) ([]Hold, error) {
	holds := []Hold{}
	err := ledger.EachRecord(r, holdBucket, func(record ledger.Record) error {
		h, err := decodeRecord[Hold]("hold "+record.Key, record.Value)
		holds = append(holds, h)
		return err
	})
	slices.SortFunc(holds, func(a, b Hold) int { return cmp.Or(a.Placed.Compare(b.Placed), cmp.Compare(a.ID, b.ID)) })
	return holds, err
}

// holdIDs lists holds for a purge entry.
func holdIDs(holds []Hold) string {
	ids := make([]string, len(holds))
	for i, h := range holds {
		ids[i] = h.ID
	}
	return strings.Join(ids, ",")
}

// sameHolds reports whether two lists cover the same. A hold changes only by gaining ids.
func sameHolds(a, b []Hold) bool {
	return slices.EqualFunc(a, b, func(a, b Hold) bool { return a.ID == b.ID && len(a.Linked) == len(b.Linked) })
}

// Place puts a hold in force, and returns it with its id and time.
func Place(ctx context.Context, repo *repository.Repository, h Hold, by selfaudit.Caller) (Hold, error) {
	return PlaceLinked(ctx, repo, h, by, func(ledger.Reader) ([]identity.ID, error) { return nil, nil })
}

// PlaceLinked is Place with the patients' further ids. linked runs in the same transaction, so no new link can come between.
func PlaceLinked(ctx context.Context, repo *repository.Repository, h Hold, by selfaudit.Caller, linked func(ledger.Reader) ([]identity.ID, error)) (Hold, error) {
	h.Placed = repo.Now().UTC()
	h.By = by.Name
	if err := h.check(); err != nil {
		return h, err
	}
	err := repo.Update(ctx, func(tx *ledger.Tx) (err error) {
		if h.Linked, err = linked(tx); err != nil {
			return err
		}
		receipts, err := tx.Add(repo.ActivityDraft(h.entry(by, "placed", h.Reason)))
		if err != nil {
			return err
		}
		h.ID = receipts[0].ID
		return putRecord(tx, holdBucket, h.ID, h)
	})
	return h, err
}

func (h Hold) check() error {
	for _, text := range h.Patients {
		// An empty value would silently hold something else than was meant.
		if _, err := identity.Parse(identity.Patient, text); strings.Trim(text, ", ") == "" {
			return errors.New(`"patient" has no value`)
		} else if err != nil && len(asSearched(text)) == 0 {
			return fmt.Errorf("%q names no patient: %w", text, err)
		}
	}
	switch _, err := h.searchQuery(); {
	case err != nil:
		return err
	case len(h.Patients) == 0 && h.Search == "":
		return errors.New("a hold needs a patient or a search")
	case strings.TrimSpace(h.Reason) == "":
		return errors.New("a hold needs a reason")
	}
	return nil
}

// Widen adds to a hold those of some ids that it lacks, and records that it did.
func Widen(tx *ledger.Tx, repo *repository.Repository, h Hold, ids []identity.ID, by selfaudit.Caller) error {
	had := len(h.Linked)
	h.Linked = identity.Set(slices.Clip(h.Linked)).With(ids...)
	if len(h.Linked) == had {
		return nil
	}
	if _, err := tx.Add(repo.ActivityDraft(h.entry(by, "widened", ""))); err != nil {
		return err
	}
	return putRecord(tx, holdBucket, h.ID, h)
}

// Lift ends a hold. The next purge may take what only it protected.
func Lift(ctx context.Context, repo *repository.Repository, id, reason string, by selfaudit.Caller) error {
	return repo.Update(ctx, func(tx *ledger.Tx) error {
		value, err := tx.Record(holdBucket, id)
		if err != nil {
			return err
		} else if value == nil {
			return fmt.Errorf("no hold in force has the id %q: see `auditkeep hold list`", id)
		}
		h, err := decodeRecord[Hold]("hold "+id, value)
		if err != nil {
			return err
		}
		if _, err := tx.Add(repo.ActivityDraft(h.entry(by, "lifted", reason))); err != nil {
			return err
		}
		return tx.DeleteRecords(holdBucket, id, id)
	})
}

func (h Hold) entry(by selfaudit.Caller, change, reason string) selfaudit.Activity {
	a := selfaudit.Alert(selfaudit.Own("hold", "Legal Hold Changed"), by, "a legal hold was "+change)
	a.Kind = proof.KindHold
	a.Details = []selfaudit.Detail{
		{Name: "hold-version", Value: "1"}, {Name: "change", Value: change}, {Name: "hold", Value: h.ID},
		{Name: "reason", Value: reason}, {Name: "search", Value: h.Search},
	}
	for _, patient := range h.Patients {
		a.Details = append(a.Details, selfaudit.Detail{Name: "patient", Value: patient})
	}
	for _, id := range h.Linked {
		a.Details = append(a.Details, selfaudit.Detail{Name: "linked", Value: id.String()})
	}
	return a
}
