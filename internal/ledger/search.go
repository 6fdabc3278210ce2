package ledger

import (
	"context"
	"errors"
	"fmt"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

// ErrBadCursor means that a cursor is not one that Search gave.
var ErrBadCursor = errors.New("the cursor is malformed: use the link of the page before")

// Page is one page of a search. Large events end it early.
type Page struct {
	Batch
	// Total counts the matches on all pages.
	Total int64
	// Next is the cursor of the next page, or "" on the last.
	Next string
	// Unindexed is what Ledger.Unindexed gave after the search.
	Unindexed *DamageError
	// Stale means that part of the index still goes by an earlier meaning; see Ledger.StaleEnd.
	Stale bool
}

// cursor fixes the log's size at the first page, so that later pages neither
// skip nor repeat while events keep arriving, and names the last hit so far.
type cursor struct {
	size int64
	last index.Hit
}

const cursorLayout = "%d_%d_%d"

func (c cursor) String() string {
	return fmt.Sprintf(cursorLayout, c.size, c.last.Time, c.last.Position)
}

func parseCursor(text string) (c cursor, err error) {
	_, err = fmt.Sscanf(text, cursorLayout, &c.size, &c.last.Time, &c.last.Position)
	if err != nil || c.size <= 0 || c.String() != text {
		return c, ErrBadCursor
	}
	return c, nil
}

// Search returns up to count matches, after those of the page that gave the cursor, if there is one.
func (l *Ledger) Search(ctx context.Context, q search.Query, count int, from string) (*Page, error) {
	var at cursor
	var after *index.Hit
	if from != "" {
		var err error
		if at, err = parseCursor(from); err != nil {
			return nil, err
		}
		after = &at.last
	}
	page := &Page{}
	err := l.store.View(ctx, func(r Reader) error {
		if after == nil {
			head, err := r.Head()
			at.size = head.Size
			if err != nil {
				return err
			}
		}
		// One hit beyond the page tells whether another page follows.
		hits, total, err := l.index.Top(l.snapshot(r), indexRequest(r, q, 0, at.size), after, count+min(count, 1))
		page.Total = total
		page.Unindexed = l.Unindexed()
		if err != nil {
			return err
		}
		staleEnd, err := l.StaleEnd(r)
		if err != nil {
			return err
		}
		page.Stale = staleEnd > 0
		positions := make([]int64, min(len(hits), count))
		for i := range positions {
			positions[i] = hits[i].Position
		}
		read, err := page.fill(r, positions)
		if err == nil && read < len(hits) {
			page.Next = cursor{at.size, hits[read-1]}.String()
		}
		return err
	})
	return page, err
}

// Unindexed returns an entry that this process had to leave out of the index
// because it is damaged, or nil. It may have been a match of any search.
func (l *Ledger) Unindexed() *DamageError { return l.unindexed.Load() }

// Select returns the positions of the matches from position from up to to. A
// to of zero is the end of the log. The query's order plays no part.
func (l *Ledger) Select(r Reader, q search.Query, from, to int64) (*roaring64.Bitmap, error) {
	positions := roaring64.New()
	err := l.index.Positions(l.snapshot(r), indexRequest(r, q, from, to), func(position int64) { positions.Add(uint64(position)) })
	return positions, err
}

// Top returns the first limit matches below position size that follow after,
// if that is given, and the number of all matches below size. It reads no entry.
func (l *Ledger) Top(r Reader, q search.Query, size int64, after *index.Hit, limit int) ([]index.Hit, int64, error) {
	if size == 0 { // to the index, zero would mean the whole log
		return nil, 0, nil
	}
	return l.index.Top(l.snapshot(r), indexRequest(r, q, 0, size), after, limit)
}

// Facets divides the matches below position size by their terms; see index.Index.Facets.
func (l *Ledger) Facets(r Reader, q search.Query, size int64, fields []search.Match) (map[string]*index.Facet, error) {
	if size == 0 {
		return nil, nil
	}
	return l.index.Facets(l.snapshot(r), indexRequest(r, q, 0, size), fields)
}

// Terms visits the index terms that m accepts, in no order and some more than once, until visit returns false.
func (l *Ledger) Terms(r Reader, m search.Match, visit func(term string) bool) error {
	return l.index.Terms(l.snapshot(r), m, visit)
}

// Sources returns, under its term, when each system reported.
func (l *Ledger) Sources(r Reader) (map[string]index.Presence, error) {
	return l.index.Sources(l.snapshot(r))
}

// Times visits the position and recorded time of every match, without reading the entries.
func (l *Ledger) Times(ctx context.Context, q search.Query, visit func(index.Hit)) error {
	return l.store.View(ctx, func(r Reader) error {
		return l.index.Times(l.snapshot(r), indexRequest(r, q, 0, 0), visit)
	})
}

func indexRequest(r Reader, q search.Query, from, to int64) index.Request {
	return index.Request{Query: q, From: from, To: to, Resolve: func(id string) (int64, error) {
		row, err := RowByID(r, id)
		if errors.Is(err, ErrNotFound) {
			return -1, nil
		}
		return row.Position, err
	}}
}
