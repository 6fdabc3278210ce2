package main

import (
	"cmp"
	"context"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
)

type listedHold struct {
	retention.Hold
	// IDs stand in place of the hold's Linked.
	IDs []string `json:"ids,omitempty"`
	// Events is nil while the index cannot count them.
	Events        *uint64 `json:"events,omitempty"`
	MatchesNobody bool    `json:"matchesNobody"`
}

// heldIDs returns the ids that a hold's patients have had, and those of its texts that none of them stands for.
func heldIDs(hold retention.Hold) []string {
	ids := identity.Strings(hold.Linked)
	for _, text := range hold.Patients {
		parsed, _ := identity.Parse(identity.Patient, text) // a hold may have been placed on any text
		isKnown := slices.ContainsFunc(hold.Linked, func(id identity.ID) bool {
			return len(parsed) > 0 && (parsed[0].Form == identity.Bare || identity.Compare(identity.Patient, parsed[0], id) != identity.NoMatch)
		})
		if !isKnown {
			ids = append(ids, text)
		}
	}
	return ids
}

// matchesNobody reports, of a hold that covers no event, whether the directory has not known its patients either.
func matchesNobody(hold retention.Hold) bool { return len(hold.Patients) > 0 && len(hold.Linked) == 0 }

func listHolds(ctx context.Context, repo *repository.Repository) (listed []listedHold, err error) {
	var holds []retention.Hold
	err = repo.View(ctx, func(r ledger.Reader) error {
		holds, err = retention.Holds(r)
		return err
	})
	for _, hold := range holds {
		row := listedHold{Hold: hold, IDs: heldIDs(hold)}
		row.Linked = nil
		// Holds are listed whatever state the index is in.
		if covered, err := retention.Covered(ctx, repo, hold); err == nil {
			row.Events = &covered
			row.MatchesNobody = covered == 0 && matchesNobody(hold)
		}
		listed = append(listed, row)
	}
	return listed, cmp.Or(err, ctx.Err())
}

var holdColumns = columns[listedHold]{
	headings: []string{"ID", "PLACED", "BY", "ON", "REASON", "EVENTS", "IDS"},
	cells: func(h listedHold) []string {
		query, _ := url.QueryUnescape(h.Search) // it was checked when the hold was placed
		on := cmp.Or(query, strings.Join(h.Patients, " "))
		events := "unknown"
		if h.Events != nil {
			events = strconv.FormatUint(*h.Events, 10)
		}
		ids := cmp.Or(strings.Join(h.IDs, ", "), "-")
		if h.MatchesNobody {
			ids = "(matches nobody)"
		}
		return []string{h.ID, h.Placed.Format(time.RFC3339), strconv.Quote(h.By), strconv.Quote(on), strconv.Quote(h.Reason), events, ids}
	},
}
