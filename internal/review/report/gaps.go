package report

import (
	"context"
	"sync"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
)

// purges caches what the log's purge entries say. Those never change, so each is read once.
type purges struct {
	mu        sync.Mutex
	next      int64 // the position after the last one read
	positions roaring64.Bitmap
	// cutOff is the latest time of receipt, and historyCutOff the latest for imported history.
	cutOff, historyCutOff time.Time
	damaged               int64
}

// finish adds the notices about entries that a report could not see.
func (j *job) finish(ctx context.Context) error {
	var indexed int64
	err := j.repo.View(ctx, func(r ledger.Reader) (err error) {
		_, indexed, err = j.repo.Top(r, search.Query{Where: search.Entries()}, j.size(), nil, 0)
		return err
	})
	if err != nil {
		return err
	}
	// Purges are read second, so that one which runs meanwhile is not taken for damage.
	p := &j.purges
	p.mu.Lock()
	defer p.mu.Unlock()
	if err := p.update(ctx, j.repo); err != nil {
		return err
	}
	if j.damaged > 0 {
		j.header.notice(NoticeDamaged, "This report had to leave out %s. Have the log verified.", terminal.Count(j.damaged, "damaged entry"))
	}
	// An entry that was damaged before it was indexed has no terms, like a purged one.
	if lost := max(j.size()-indexed-int64(p.positions.Rank(uint64(max(j.size()-1, 0)))), 0) + p.damaged; lost > 0 {
		j.header.notice(NoticeDamaged, "The log has %s, which may belong in this report. Have the log verified.",
			terminal.Count(lost, "damaged entry"))
	}
	if p.cutOff.After(j.From) {
		j.header.notice(NoticePurged, "Entries received before %s were purged under the retention policy, unless they were on hold. They are not in this report.",
			clock(j.local(p.cutOff)))
	}
	if p.historyCutOff.After(j.From) {
		j.header.notice(NoticePurged, "Imported events from before %s were purged under the retention policy, unless they were on hold. They are not in this report.",
			clock(j.local(p.historyCutOff)))
	}
	return nil
}

func (p *purges) update(ctx context.Context, repo *repository.Repository) error {
	query := search.Query{Where: search.And{search.Subtype(selfaudit.System, "purge"), search.Tagged(event.TagSelfAudit)}}
	var unread *roaring64.Bitmap
	err := repo.View(ctx, func(r ledger.Reader) (err error) {
		unread, err = repo.Select(r, query, p.next, 0)
		return err
	})
	if err != nil {
		return err
	}
	return repo.Scan(ctx, unread, func(batch ledger.Batch) error {
		for _, e := range batch.Entries {
			if err := p.add(e); err != nil {
				return err
			}
			p.next = e.Position + 1
		}
		for _, damage := range batch.Damaged {
			p.damaged++
			p.next = max(p.next, damage.Position+1)
		}
		return nil
	})
}

func (p *purges) add(e *ledger.Entry) error {
	listed, err := retention.Listed(e)
	if err != nil {
		return err
	}
	p.positions.Or(listed)
	p.positions.RunOptimize()
	cutOff, err := retention.CutOffOf(e)
	if cutOff.Happened.After(p.historyCutOff) {
		p.historyCutOff = cutOff.Happened
	}
	if !cutOff.OfHistory() && cutOff.Received.After(p.cutOff) {
		p.cutOff = cutOff.Received
	}
	return err
}

// clock writes a time for people.
func clock(t time.Time) string { return t.Format("2 Jan 2006 15:04:05 MST") }
