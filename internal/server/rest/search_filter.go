package rest

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// One request may read so much to decide the parameters of packages.
const (
	maxFilteredEvents = 50_000
	maxFilteredBytes  = 256 << 20
)

func newAllowance() *ledger.Allowance {
	return &ledger.Allowance{Entries: maxFilteredEvents, Bytes: maxFilteredBytes}
}

// sieve returns nil if there are no filters.
func (x *Exchange) sieve(filters []search.Filter, allowance *ledger.Allowance) *ledger.Sieve {
	if len(filters) == 0 {
		return nil
	}
	return &ledger.Sieve{Allowance: allowance, Keep: func(e *ledger.Entry) (keep bool, err error) {
		for _, filter := range filters {
			if err := x.R.Context().Err(); err != nil {
				return false, err
			}
			x.Repository.Intake.WithArena(len(e.Original), func(arena *intake.Arena) { keep, err = passes(e, filter, arena) })
			if err != nil || !keep {
				return false, err
			}
		}
		return true, nil
	}}
}

func passes(e *ledger.Entry, filter search.Filter, arena *intake.Arena) (bool, error) {
	sent, err := fhir.ParseVersion(e.Version)
	if err != nil { // a syslog message names none
		sent = fhir.R4
	}
	var views []*fhir.Node
	for _, version := range filter.Versions(sent) {
		view, err := repository.Resource(e, version, arena)
		if err != nil {
			return false, fmt.Errorf("the entry at position %d: %w", e.Position, err)
		}
		views = append(views, view)
	}
	return filter.Holds(views, e.Base)
}

// explainTooMuchToRead returns any other error as it is.
func explainTooMuchToRead(err error, filters []search.Filter) error {
	if !errors.Is(err, ledger.ErrTooMuchToRead) {
		return err
	}
	return problemf(http.StatusBadRequest, "too-costly",
		"search parameter %q is not indexed, and the other parameters leave more than %d events or %d MiB to read: narrow the search, such as by date",
		filters[0].Name(), maxFilteredEvents, maxFilteredBytes>>20)
}
