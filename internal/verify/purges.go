package verify

import (
	"context"
	"errors"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/retention"
	"github.com/auditkeep/auditkeep/proof"
)

// purgeCheck tells what a purge removed from what merely went. A purge entry
// comes after all that it lists, so the verdict waits for the end of the log.
type purgeCheck struct {
	report *Report
	listed roaring64.Bitmap
	// erased rows have no content; of those, stillIndexed have terms. unindexed rows have content and no terms.
	erased, stillIndexed, unindexed roaring64.Bitmap
}

func (p *purgeCheck) add(s *stretch) error {
	for i, l := range s.leaves {
		position := uint64(s.from) + uint64(i)
		if l.erased {
			p.erased.Add(position)
		}
		if l.erased && l.indexed {
			p.stillIndexed.Add(position)
		} else if !l.erased && l.unindexed {
			p.unindexed.Add(position)
		}
	}
	// Purges take long runs of positions, which then need next to no memory.
	if s.to%(1<<20) == 0 {
		p.erased.RunOptimize()
	}
	return p.addPurges(s.purges)
}

func (p *purgeCheck) addPurges(entries []*ledger.Entry) error {
	for _, e := range entries {
		if e.Kind != proof.KindPurge {
			continue
		}
		listed, err := retention.Listed(e)
		if errors.Is(err, proof.ErrNewerFormat) {
			return err
		} else if err != nil {
			p.report.found(Unreadable, e.Position, "%v", err)
			continue
		}
		p.listed.Or(listed)
		p.report.Purges = append(p.report.Purges, Purge{e.ID(), e.Received, listed.GetCardinality()})
	}
	return nil
}

func (p *purgeCheck) finish(ctx context.Context, store ledger.Store) error {
	unfinished := roaring64.Or(roaring64.AndNot(&p.listed, &p.erased), roaring64.And(&p.listed, &p.stillIndexed))
	if err := p.readLaterPurges(ctx, store); err != nil {
		return err
	}
	p.report.Erased = p.erased.GetCardinality()
	p.reportUnlisted(&p.erased, Hole, "its content is gone, and no purge entry lists it")
	p.reportUnlisted(&p.unindexed, IndexAltered, "it is missing from the search index, and no purge entry lists it")
	if !unfinished.IsEmpty() {
		p.report.note("a purge is unfinished: %d listed entries, from position %d on, still have content or index terms. Unless it is running, run `auditkeep purge` again",
			unfinished.GetCardinality(), unfinished.Minimum())
	}
	return nil
}

// readLaterPurges reads what was appended during the check, if anything is
// unexplained: a purge that began meanwhile has its entry there.
func (p *purgeCheck) readLaterPurges(ctx context.Context, store ledger.Store) error {
	gone := roaring64.Or(&p.erased, &p.unindexed)
	var head ledger.Head
	err := store.View(ctx, func(r ledger.Reader) (err error) {
		head, err = r.Head()
		return err
	})
	const batchSize = 128
	for from := p.report.Size; err == nil && from < head.Size && gone.AndCardinality(&p.listed) < gone.GetCardinality(); from += batchSize {
		err = store.View(ctx, func(r ledger.Reader) error {
			// What is damaged here lists nothing, and is for the next check to report.
			for batch, err := range ledger.Range(r, from, min(head.Size, from+batchSize)) {
				if err == nil {
					err = p.addPurges(batch.Entries)
				}
				if err != nil {
					return err
				}
			}
			return nil
		})
	}
	return err
}

func (p *purgeCheck) reportUnlisted(positions *roaring64.Bitmap, kind Kind, detail string) {
	for it := roaring64.AndNot(positions, &p.listed).Iterator(); it.HasNext(); {
		p.report.add(Finding{Kind: kind, Position: int64(it.Next()), Detail: detail})
	}
}
