package detect

import (
	"context"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// tieDocuments gives the entries that name only a study or document a new summary, which has its patient.
// Only earlier events count, so that the result does not depend on how far detection lags. known may be nil.
func tieDocuments(ctx context.Context, log *ledger.Ledger, known *directory.Directory, entries []ledger.Summarised) error {
	lacksPatient := func(s ledger.Summarised) bool {
		return mentions.NamesOnlyDocuments(s.Summary) && !s.HasTag(event.TagSelfAudit)
	}
	if !slices.ContainsFunc(entries, lacksPatient) {
		return nil
	}
	if known == nil {
		known = directory.Unstored(nil)
	}
	return log.View(ctx, func(r ledger.Reader) (err error) {
		v := known.At(r)
		owners := mentions.Owners{Ledger: log, Reader: r, Same: v.SamePatient}
		for i, s := range entries {
			if !lacksPatient(s) {
				continue
			}
			if entries[i].Summary, err = owners.Add(s.Summary, s.Position); err != nil {
				return err
			}
		}
		return v.Err()
	})
}
