package ledger

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/index"
	"github.com/auditkeep/auditkeep/internal/search"
)

// ErrBadCursor means that a cursor is not one that Search gave.
var ErrBadCursor = errors.New("the cursor is malformed: use the link of the page before")

// pageBytes ends a page early, so that large events cannot make it huge.
const pageBytes = 4 << 20

// Page is one page of a search.
type Page struct {
	Batch
	// Total counts the matches on all pages.
	Total int64
	// Next is the cursor of the next page, or "" on the last.
	Next string
	// Unindexed is set if some entry is known to have no terms because it is damaged. It may have been a match.
	Unindexed *DamageError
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
			if at.size = head.Size; err != nil {
				return err
			}
		}
		// One hit beyond the page tells whether another page follows.
		hits, total, err := l.index.Top(l.snapshot(r), indexRequest(r, q, 0, at.size), after, count+min(count, 1))
		if page.Total, page.Unindexed = total, l.unindexed.Load(); err != nil {
			return err
		}
		read, err := page.fill(r, hits[:min(len(hits), count)])
		if err == nil && read < len(hits) {
			page.Next = cursor{at.size, hits[read-1]}.String()
		}
		return err
	})
	return page, err
}

// fill reads hits until the page has pageBytes, and returns how many it read.
func (p *Page) fill(r Reader, hits []index.Hit) (read int, err error) {
	const rowsAtOnce = 64
	for chunk := range slices.Chunk(hits, rowsAtOnce) {
		positions := make([]int64, len(chunk))
		for i, hit := range chunk {
			positions[i] = hit.Position
		}
		rows, err := rowsAt(r, positions)
		if err != nil {
			return read, err
		}
		for _, position := range positions {
			if p.Bytes >= pageBytes {
				return read, nil
			}
			if err := p.add(position, rows[position]); err != nil {
				return read, err
			}
			read++
		}
	}
	return read, nil
}

// Select returns the positions of the matches from position from up to to. A
// to of zero is the end of the log. The query's order plays no part.
func (l *Ledger) Select(r Reader, q search.Query, from, to int64) (*roaring64.Bitmap, error) {
	positions := roaring64.New()
	err := l.index.Positions(l.snapshot(r), indexRequest(r, q, from, to), func(position int64) { positions.Add(uint64(position)) })
	return positions, err
}

// Times visits the position and recorded time of every match, without reading the entries.
func (l *Ledger) Times(ctx context.Context, q search.Query, visit func(index.Hit)) error {
	return l.store.View(ctx, func(r Reader) error {
		return l.index.Times(l.snapshot(r), indexRequest(r, q, 0, 0), visit)
	})
}

// Scan hands over the entries at the given positions in ascending order, a
// batch at a time. It holds no snapshot open while use runs.
func (l *Ledger) Scan(ctx context.Context, positions *roaring64.Bitmap, use func(Batch) error) error {
	const batchSize = 128
	next := make([]int64, 0, batchSize)
	for it := positions.Iterator(); it.HasNext(); {
		for next = next[:0]; it.HasNext() && len(next) < batchSize; {
			next = append(next, int64(it.Next()))
		}
		var batch Batch
		err := l.store.View(ctx, func(r Reader) (err error) {
			batch, err = At(r, slices.Clip(next))
			return err
		})
		if err != nil {
			return err
		}
		if err := use(batch); err != nil {
			return err
		}
	}
	return nil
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
