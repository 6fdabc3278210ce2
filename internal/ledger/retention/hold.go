package retention

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/event/search"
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
	// Patients are references or identifiers. Their events are held, and the records of who read their trails.
	Patients []string `json:"patients,omitempty"`
	// Search is a query as in a URL, with the parameters of any FHIR version.
	Search string    `json:"search,omitempty"`
	Reason string    `json:"reason"`
	Placed time.Time `json:"placed"`
	By     string    `json:"by"`
}

// queries returns the searches whose matches are held.
func (h Hold) queries() ([]search.Query, error) {
	var searches [][]search.Param
	for _, patient := range h.Patients {
		for _, p := range patientParams(patient) {
			searches = append(searches, []search.Param{p}, []search.Param{{Name: "log-of-" + p.Name, Value: p.Value}})
		}
	}
	if h.Search != "" {
		params, err := search.SplitQuery(h.Search)
		if err != nil {
			return nil, err
		}
		searches = append(searches, params)
	}
	queries := make([]search.Query, len(searches))
	for i, params := range searches {
		// A search ignores an empty value, which would silently hold something else than was meant.
		if at := slices.IndexFunc(params, func(p search.Param) bool { return strings.Trim(p.Value, ", ") == "" }); at >= 0 {
			return nil, fmt.Errorf("%q has no value", params[at].Name)
		}
		request, err := search.Parse(params, search.Options{Strict: true, Now: h.Placed})
		if err != nil {
			return nil, err
		}
		queries[i] = request.Query
	}
	return queries, nil
}

// patientParams reads a patient in each way that the text allows: a bare 123 is an id and an identifier's value.
func patientParams(patient string) []search.Param {
	byReference := search.Param{Name: "patient", Value: patient}
	byIdentifier := search.Param{Name: "patient.identifier", Value: patient}
	switch {
	case strings.Contains(patient, "|") || len(cx.Parse(patient)) > 0:
		return []search.Param{byIdentifier}
	case strings.Contains(patient, "Patient/"):
		return []search.Param{byReference}
	}
	if _, err := search.Parse([]search.Param{byReference}, search.Options{}); err != nil {
		return []search.Param{byIdentifier}
	}
	return []search.Param{byReference, byIdentifier}
}

func queriesOf(holds []Hold) ([]search.Query, error) {
	var all []search.Query
	for _, h := range holds {
		queries, err := h.queries()
		if err != nil {
			// The cause would quote the patient, and this error may reach a process log.
			return nil, fmt.Errorf("hold %s is no longer a valid search: place it anew, and lift the old one", h.ID)
		}
		all = append(all, queries...)
	}
	return all, nil
}

func selectAny(repo *repository.Repository, r ledger.Reader, queries []search.Query, from, to int64) (*roaring64.Bitmap, error) {
	all := roaring64.New()
	for _, q := range queries {
		matches, err := repo.Select(r, q, from, to)
		if err != nil {
			return nil, err
		}
		all.Or(matches)
	}
	return all, nil
}

// Covered counts the entries that a hold covers now.
func Covered(ctx context.Context, repo *repository.Repository, h Hold) (count uint64, err error) {
	queries, err := h.queries()
	if err != nil {
		return 0, err
	}
	err = repo.View(ctx, func(r ledger.Reader) error {
		matches, err := selectAny(repo, r, queries, 0, 0)
		if err == nil {
			count = matches.GetCardinality()
		}
		return err
	})
	return count, err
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

// holdIDs names a set of holds. A hold never changes, so equal names mean equal holds.
func holdIDs(holds []Hold) string {
	ids := make([]string, len(holds))
	for i, h := range holds {
		ids[i] = h.ID
	}
	return strings.Join(ids, ",")
}

// Place puts a hold in force, and returns it with its id and time.
func Place(ctx context.Context, repo *repository.Repository, h Hold, by selfaudit.Caller) (Hold, error) {
	h.Placed = repo.Now().UTC()
	h.By = by.Name
	if queries, err := h.queries(); err != nil {
		return h, err
	} else if len(queries) == 0 {
		return h, errors.New("a hold needs a patient or a search")
	} else if strings.TrimSpace(h.Reason) == "" {
		return h, errors.New("a hold needs a reason")
	}
	err := repo.Update(ctx, func(tx *ledger.Tx) error {
		receipts, err := tx.Add(repo.ActivityDraft(h.entry(by, "placed", h.Reason)))
		if err != nil {
			return err
		}
		h.ID = receipts[0].ID
		return putRecord(tx, holdBucket, h.ID, h)
	})
	return h, err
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
	return a
}
