package retention

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/proof"
)

// window is how many positions are planned at once. It is the size of the
// largest index segment, so that a purge rewrites each segment once.
const window = 1 << 21

// plan is what the index says of the entries in one range of the log that were received in some span.
type plan struct {
	holds   []Hold
	queries []search.Query
	// due are the entries that no hold covers, and held the others.
	due, held *roaring64.Bitmap
}

func receivedIn(span search.Span) search.Query {
	return search.Query{Where: index.Present(), Received: &search.Spans{span}}
}

// makePlan takes only imported history, unless happened is zero; see CutOff.
func makePlan(ctx context.Context, repo *repository.Repository, received search.Span, happened time.Time, from, to int64) (*plan, error) {
	// Purge entries pile up for ever, so they are left out here and not read again and again.
	purges, err := search.Parse([]search.Param{
		{Name: "_tag", Value: event.TagSystem + "|" + event.TagSelfAudit},
		{Name: "subtype", Value: selfaudit.System + "|" + subtypePurge.Code},
	}, search.Options{Strict: true})
	if err != nil {
		return nil, err
	}
	old := receivedIn(received)
	old.Where = search.And{old.Where, search.Not{Expr: purges.Query.Where}}
	p := &plan{held: roaring64.New()}
	return p, repo.View(ctx, func(r ledger.Reader) (err error) {
		if p.holds, err = Holds(r); err != nil {
			return err
		}
		if p.due, err = repo.Select(r, old, from, to); err != nil || p.due.IsEmpty() {
			return err
		}
		if !happened.IsZero() {
			history, err := selectHistory(repo, r, happened, from, to)
			if err != nil {
				return err
			}
			p.due.And(history)
		}
		if p.queries, p.held, err = selectHeld(mentions.Log{Repo: repo, Reader: r}, p.holds, from, to); err != nil {
			return err
		}
		p.held.And(p.due)
		p.due.AndNot(p.held)
		return nil
	})
}

// permanent reports whether an entry is of a kind that is never purged, as is any that a later release adds.
func permanent(e *ledger.Entry) bool {
	return e.Kind != proof.KindEvent && e.Kind != proof.KindRejected && e.Kind != proof.KindActivity
}

// confirm holds the index's word against the entry itself, since erasing cannot be undone.
func (p *plan) confirm(repo *repository.Repository, e *ledger.Entry, received search.Span) error {
	c := search.Candidate{ID: e.ID(), Recorded: e.Received.UnixMicro(), Received: e.Received.UnixMicro()}
	if c.Received >= received.To {
		return fmt.Errorf("%w (it has the entry at position %d as older than it is)", index.ErrDamaged, e.Position)
	} else if len(p.queries) == 0 {
		return nil
	}
	derived, err := repo.Derive(e)
	if err != nil {
		return fmt.Errorf("reading the entry at position %d: %w", e.Position, err)
	}
	c.Terms = derived.Terms
	if derived.Summary != nil {
		c.Recorded = derived.Summary.Recorded.UnixMicro()
	}
	if slices.ContainsFunc(p.queries, func(q search.Query) bool { return q.Matches(c) }) {
		return fmt.Errorf("%w (it misses that the entry at position %d is held)", index.ErrDamaged, e.Position)
	}
	return nil
}

// indexedSize returns the log's size, or why its index cannot say what is held.
func indexedSize(ctx context.Context, repo *repository.Repository) (size int64, err error) {
	// A stale index could miss an event that is a held patient's by what it means now.
	if err := repo.Rederive(ctx, nil); err != nil {
		return 0, fmt.Errorf("nothing is purged until the index is whole, since it tells what is held: %w", err)
	}
	err = repo.View(ctx, func(r ledger.Reader) error {
		head, err := r.Head()
		size = head.Size
		if err != nil {
			return err
		}
		_, err = repo.Select(r, search.Query{Where: search.Or{}}, 0, 0)
		return err
	})
	if err != nil {
		return 0, fmt.Errorf("nothing is purged until the index is whole, since it tells what is held: %w", err)
	}
	return size, nil
}
