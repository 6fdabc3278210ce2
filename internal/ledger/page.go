package ledger

import (
	"context"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

// Page is one page of a search. Large events make it shorter.
type Page struct {
	Batch
	// Total counts the matches on all pages.
	Total int64
	// First, Previous and Next are the cursors of those pages, or "" where there is none.
	First, Previous, Next string
	// Unindexed is what Ledger.Unindexed gave after the search.
	Unindexed *DamageError
	// Stale means that part of the index still goes by an earlier meaning; see Ledger.StaleEnd.
	Stale bool
}

// PageRequest asks for up to Count matches of a query.
type PageRequest struct {
	Query search.Query
	// Sieve, if set, must keep a match too.
	Sieve *Sieve
	Count int
	// Cursor is one that a Page gave, or "" for the start. Offset matches are passed over from there.
	Cursor string
	Offset int
}

// Search returns up to count matches: the first, or those at a cursor that an earlier page gave.
func (l *Ledger) Search(ctx context.Context, q search.Query, count int, from string) (*Page, error) {
	return l.SearchPage(ctx, PageRequest{Query: q, Count: count, Cursor: from})
}

// SearchPage is Search with an offset and a sieve.
func (l *Ledger) SearchPage(ctx context.Context, request PageRequest) (*Page, error) {
	var at cursor
	if request.Cursor != "" {
		var err error
		if at, err = parseCursor(request.Cursor); err != nil {
			return nil, err
		}
	}
	page := &Page{}
	err := l.store.View(ctx, func(r Reader) error {
		if request.Cursor == "" {
			head, err := r.Head()
			if err != nil {
				return err
			}
			at.size = head.Size
		}
		hits, err := l.hitsFrom(r, request, at, page)
		page.Unindexed = l.Unindexed()
		if err != nil {
			return err
		}
		staleEnd, err := l.StaleEnd(r)
		if err != nil {
			return err
		}
		page.Stale = staleEnd > 0
		return page.take(r, request, at, hits)
	})
	return page, err
}

// hitsFrom returns the hits of a page and one more, nearest to the cursor first. It sets the page's total.
func (l *Ledger) hitsFrom(r Reader, request PageRequest, at cursor, page *Page) (hits []index.Hit, err error) {
	selection := indexRequest(r, request.Query, 0, at.size)
	if at.back {
		selection.Order = selection.Order.Reversed()
	}
	if request.Sieve != nil {
		if selection.Only, page.Damaged, err = l.Sift(r, request.Query, request.Sieve, 0, at.size); err != nil {
			return nil, err
		}
	}
	limit := 0
	if request.Count > 0 {
		limit = request.Offset + request.Count + 1
	}
	hits, page.Total, err = l.index.Top(l.snapshot(r), selection, at.edge, limit)
	return hits[min(request.Offset, len(hits)):], err
}

// take reads the entries of the page, and sets its cursors.
func (p *Page) take(r Reader, request PageRequest, at cursor, hits []index.Hit) error {
	positions := make([]int64, min(len(hits), request.Count))
	for i := range positions {
		positions[i] = hits[i].Position
	}
	read, err := p.fill(r, positions)
	if err != nil || request.Count == 0 || at.size == 0 {
		return err
	}
	// Onward leads further in the cursor's direction, and homeward leads to where it came from.
	var onward, homeward string
	if read < len(hits) {
		onward = cursor{at.size, &hits[read-1], at.back}.String()
	}
	if p.Total > 0 && (at.edge != nil || request.Offset > 0) {
		turned := cursor{size: at.size, back: !at.back}
		if len(hits) > 0 {
			turned.edge = &hits[0]
		}
		homeward = turned.String()
	}
	p.First = cursor{size: at.size}.String()
	if at.back {
		slices.Reverse(p.Entries)
		p.Previous = onward
		p.Next = homeward
	} else {
		p.Previous = homeward
		p.Next = onward
	}
	return nil
}
