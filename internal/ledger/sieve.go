package ledger

import (
	"errors"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// ErrTooMuchToRead means that a query has more matches than its Sieve may read.
var ErrTooMuchToRead = errors.New("there are too many entries to read")

// Sieve is a condition that the index cannot decide, so that each match of a query has to be read.
type Sieve struct {
	Keep func(*Entry) (bool, error)
	// Allowance is what may still be read. Sieves may share one.
	Allowance *Allowance
}

// Allowance is a number of entries, and the bytes of their originals.
type Allowance struct{ Entries, Bytes int64 }

// Sift is Select for the matches that a sieve keeps. It also returns those that it could not read.
func (l *Ledger) Sift(r Reader, q search.Query, sieve *Sieve, from, to int64) (kept *roaring64.Bitmap, damaged []*DamageError, err error) {
	matches, err := l.Select(r, q, from, to)
	if err != nil {
		return nil, nil, err
	}
	count := int64(matches.GetCardinality())
	if count > sieve.Allowance.Entries {
		return nil, nil, ErrTooMuchToRead
	}
	sieve.Allowance.Entries -= count
	positions := make([]int64, 0, count)
	for it := matches.Iterator(); it.HasNext(); {
		positions = append(positions, int64(it.Next()))
	}
	kept = roaring64.New()
	for len(positions) > 0 {
		var batch Batch
		read, err := batch.fill(r, positions[:min(len(positions), rowsAtOnce)])
		if err == nil {
			err = sieve.sift(batch, kept)
		}
		if err != nil {
			return nil, nil, err
		}
		damaged = append(damaged, batch.Damaged...)
		positions = positions[read:]
	}
	return kept, damaged, nil
}

func (s *Sieve) sift(batch Batch, kept *roaring64.Bitmap) error {
	s.Allowance.Bytes -= int64(batch.Bytes)
	if s.Allowance.Bytes < 0 {
		return ErrTooMuchToRead
	}
	for _, e := range batch.Entries {
		keep, err := s.Keep(e)
		if err != nil {
			return err
		}
		if keep {
			kept.Add(uint64(e.Position))
		}
	}
	return nil
}
