package sqlite

import (
	"bytes"
	"context"
	"encoding/binary"
	"math/rand/v2"
	"time"

	lib "modernc.org/sqlite/lib"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// Scrub implements ledger.Store.
func (s *Store) Scrub(ctx context.Context) error {
	var next int64
	for {
		err := s.Update(ctx, func(w ledger.Writer) (err error) {
			next, err = w.(*transaction).wipe(next)
			return err
		})
		if err != nil {
			return err
		}
		if next == 0 {
			return s.EmptyWriteAheadLog(ctx)
		}
		time.Sleep(time.Millisecond) // lets another process commit
	}
}

// ScrubRecords implements ledger.Store. Records share their file with all else.
func (s *Store) ScrubRecords(ctx context.Context) error { return s.Scrub(ctx) }

// EmptyWriteAheadLog leaves the whole log in the database's file, and no older copy of any page.
func (s *Store) EmptyWriteAheadLog(ctx context.Context) error {
	for {
		c, err := take(ctx, s.writer)
		if err != nil {
			return err
		}
		var busy bool
		err = c.query(func(v values) { busy = v.number(0) != 0 }, "PRAGMA wal_checkpoint(TRUNCATE)")
		s.writer <- c
		if !busy && resultCode(err) != lib.SQLITE_BUSY {
			return err
		}
		time.Sleep(rand.N(5 * time.Millisecond))
	}
}

// The first byte of a b-tree page (https://www.sqlite.org/fileformat2.html, section 1.6).
const (
	indexInterior = 2
	tableInterior = 5
	indexLeaf     = 10
	tableLeaf     = 13
)

// wipe clears the unallocated region of some pages, and returns where to go on. Zero is both
// the start and the end. secure_delete overwrites a row where it is when it is deleted, but
// when SQLite rebalances a page it leaves old copies of rows in that region.
func (t *transaction) wipe(from int64) (next int64, err error) {
	const pagesAtOnce = 256
	var pages int64
	if err := t.query(func(v values) { pages = v.number(0) }, "PRAGMA page_count"); err != nil {
		return 0, err
	}
	from = max(from, 2) // the first page is the schema's
	for next = from; next <= pages && next < from+pagesAtOnce; next++ {
		var page []byte
		if err := t.query(func(v values) { page = v.blob(0) }, "SELECT data FROM sqlite_dbpage WHERE pgno = ?", next); err != nil {
			return 0, err
		}
		if unused := unallocated(page, pages); bytes.Count(unused, []byte{0}) < len(unused) {
			clear(unused)
			if err := t.exec("UPDATE sqlite_dbpage SET data = ? WHERE pgno = ?", page, next); err != nil {
				return 0, err
			}
		}
	}
	if next > pages {
		return 0, nil
	}
	return next, nil
}

// unallocated returns what lies between a b-tree page's cell pointers and its cells, and nil for any other page.
func unallocated(page []byte, pages int64) []byte {
	// Overflow and free-list pages start with a page number. In a file so large
	// that the number's first byte could pass for this type, the page is left alone.
	if len(page) < 12 || pages>>24 >= int64(page[0]) {
		return nil
	}
	var header int
	switch page[0] {
	case indexLeaf, tableLeaf:
		header = 8
	case indexInterior, tableInterior:
		header = 12
	default:
		return nil
	}
	start := header + 2*int(binary.BigEndian.Uint16(page[3:]))
	end := int(binary.BigEndian.Uint16(page[5:]))
	if start > end || end > len(page) {
		return nil
	}
	return page[start:end]
}
