package ledger

import (
	"context"
	"sync"
)

// meaning remembers what Config.Meaning gave for the newest epoch that this process has seen.
type meaning struct {
	load func(Reader) (string, error)

	mu    sync.Mutex
	known bool
	epoch int64
	name  string
}

// at returns the name of the meaning in force. It never goes back for an older snapshot, whose work no epoch keeps.
func (m *meaning) at(r Reader, epoch int64) (string, error) {
	if m.load == nil {
		return "", nil
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if !m.known || epoch > m.epoch {
		name, err := m.load(r)
		if err != nil {
			return "", err
		}
		m.known = true
		m.epoch = epoch
		m.name = name
	}
	return m.name, nil
}

// forget is for a store that has gone back to an earlier state.
func (m *meaning) forget() {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.known = false
}

// meaningStore loads the meaning in force before each snapshot is read, so that what is derived from its entries is up to date.
type meaningStore struct {
	Store
	meaning *meaning
}

func (s meaningStore) View(ctx context.Context, read func(Reader) error) error {
	return s.Store.View(ctx, func(r Reader) error {
		// A store without a head fails the reads that need one, with their own words.
		if head, err := r.Head(); err == nil {
			if _, err := s.meaning.at(r, head.Epoch); err != nil {
				return err
			}
		}
		return read(r)
	})
}

// StaleWarning is what an answer says while StaleEnd is not 0.
const StaleWarning = "the index is being derived again after an upgrade or a change of a source's settings, so older events may be missed; " +
	"a running server finishes that by itself, and so does `auditkeep reindex`"

// StaleEnd returns the position below which the index may still go by an earlier meaning, or 0. Searches answer meanwhile, and should say so.
func (l *Ledger) StaleEnd(r Reader) (int64, error) { return l.index.StaleEnd(l.snapshot(r)) }

// Rederive brings the index up to the meaning in force, as MaintainIndex does in the background. progress may be nil.
func (l *Ledger) Rederive(ctx context.Context, progress Progress) error {
	var total int64
	err := l.index.Rederive(ctx, func(left int64) {
		total = max(total, left)
		if progress != nil {
			progress("indexing", total-left, total)
		}
	})
	if err != nil || total == 0 {
		return err
	}
	return l.index.Merge(ctx)
}
