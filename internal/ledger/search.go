package ledger

import (
	"context"
	"errors"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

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
