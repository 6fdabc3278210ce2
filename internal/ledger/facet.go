package ledger

import (
	"github.com/auditkeep/auditkeep/internal/index"
	"github.com/auditkeep/auditkeep/internal/search"
)

// Top returns the first limit matches below position size that follow after,
// if that is given, and the number of all matches below size. It reads no entry.
func (l *Ledger) Top(r Reader, q search.Query, size int64, after *index.Hit, limit int) ([]index.Hit, int64, error) {
	if size == 0 { // which the index takes for the whole log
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
