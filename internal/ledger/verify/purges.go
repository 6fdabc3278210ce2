package verify

import (
	"context"
	"errors"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/proof"
)

// purgeCheck checks that every erased row is listed by a purge entry. A purge entry
// comes after all that it lists, so the verdict waits for the end of the log.
type purgeCheck struct {
	report *Report
	listed roaring64.Bitmap
	// erased rows have no content; of those, stillIndexed have terms.
	erased, stillIndexed roaring64.Bitmap
}

func (p *purgeCheck) add(s *scanRange) error {
	for i, l := range s.leaves {
		position := uint64(s.from) + uint64(i)
		if l.erased {
			p.erased.Add(position)
		}
		if l.erased && l.indexed {
			p.stillIndexed.Add(position)
		}
	}
	// Purges take long ranges of positions, which then need next to no memory.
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
		cutOff, err := retention.CutOffOf(e)
		if err != nil {
			p.report.found(Unreadable, e.Position, "the purge entry states no cut-off")
			continue
		}
		p.listed.Or(listed)
		p.report.Purges = append(p.report.Purges, Purge{
			ID: e.ID(), Time: e.Received, Before: cutOff.Received, HappenedBefore: cutOff.Happened,
			Listed: listed.GetCardinality(), First: int64(listed.Minimum()), Last: int64(listed.Maximum()),
		})
	}
	return nil
}

func (p *purgeCheck) finish(ctx context.Context, store ledger.Store) error {
	if kept := roaring64.AndNot(&p.listed, &p.erased); !kept.IsEmpty() {
		p.report.note("%d entries, from position %d on, are listed as purged and still have their content: they were put back, or a purge entry is FORGED",
			kept.GetCardinality(), kept.Minimum())
	}
	if unfinished := roaring64.And(&p.listed, &p.stillIndexed); !unfinished.IsEmpty() {
		p.report.note("a purge is unfinished: %d listed entries, from position %d on, still have index terms. Unless it is running, run `auditkeep purge` again",
			unfinished.GetCardinality(), unfinished.Minimum())
	}
	if err := p.readLaterPurges(ctx, store); err != nil {
		return err
	}
	p.report.Erased = p.erased.GetCardinality()
	for it := roaring64.AndNot(&p.erased, &p.listed).Iterator(); it.HasNext(); {
		p.report.add(Finding{Kind: Hole, Position: int64(it.Next()), Detail: "its content is gone, and no purge entry lists it"})
	}
	return p.checkCutOffs(ctx, store)
}

// checkCutOffs finds purges that took entries younger than they say. An erased entry's time
// is gone, but times of receipt follow positions, so it is no older than a kept entry before it.
// A clock that was set back has the same effect, so this is no damage.
func (p *purgeCheck) checkCutOffs(ctx context.Context, store ledger.Store) error {
	const clockSkew = time.Minute
	kept := roaring64.Flip(&p.erased, 0, uint64(p.report.Size))
	var early []*Purge
	for i := range p.report.Purges {
		purge := &p.report.Purges[i]
		rank := kept.Rank(uint64(purge.Last))
		if rank == 0 {
			continue
		}
		neighbour, err := kept.Select(rank - 1)
		if err != nil {
			return err
		}
		received, err := receivedAt(ctx, store, int64(neighbour))
		if err != nil {
			return err
		}
		purge.Early = received.After(purge.Before.Add(clockSkew))
		if purge.Early {
			early = append(early, purge)
		}
	}
	if len(early) > 0 {
		p.report.note("purge entries that list entries YOUNGER than their cut-off: %d. The first is %s, with position %d. It is forged, or the clock was once wrong",
			len(early), early[0].ID, early[0].Last)
	}
	return nil
}

// receivedAt returns the zero time for an entry that is damaged, or was purged meanwhile.
func receivedAt(ctx context.Context, store ledger.Store, position int64) (received time.Time, err error) {
	err = store.View(ctx, func(r ledger.Reader) error {
		rows, err := r.Rows(position, position+1)
		if len(rows) == 1 {
			if e, err := rows[0].Open(); err == nil && !e.Purged {
				received = e.Received
			}
		}
		return err
	})
	return received, err
}

// readLaterPurges reads what was appended during the check, if anything is
// unexplained: a purge that began meanwhile has its entry there.
func (p *purgeCheck) readLaterPurges(ctx context.Context, store ledger.Store) error {
	var head ledger.Head
	err := store.View(ctx, func(r ledger.Reader) (err error) {
		head, err = r.Head()
		return err
	})
	const batchSize = 128
	for from := p.report.Size; err == nil && from < head.Size && p.erased.AndCardinality(&p.listed) < p.erased.GetCardinality(); from += batchSize {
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
