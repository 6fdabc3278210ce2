package ledger

import (
	"context"
	"slices"
	"sync"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/proof"
)

// Summarised is an entry with its summary in place of its original. It is shared: do not modify it.
type Summarised struct {
	*proof.Leaf
	Hash proof.Hash
	// Summary is nil for an entry that holds no event.
	Summary *event.Summary
}

// ID returns the entry's id.
func (s Summarised) ID() string { return proof.ID(s.Position, s.Hash) }

// Summarise derives an entry's summary.
func (l *Ledger) Summarise(e *Entry) (Summarised, error) {
	derived, err := l.derive(e)
	return Summarised{&e.Leaf, e.Hash, derived.Summary}, err
}

// TakeSummaries returns the entries from position from up to to, without purged
// and damaged ones. It is for the one follower that needs every summary: from
// its first call on, the ledger keeps those of its own commits until they are
// taken, so that they are not derived twice.
func (l *Ledger) TakeSummaries(ctx context.Context, from, to int64) (summaries []Summarised, err error) {
	err = l.store.View(ctx, func(r Reader) error {
		head, err := r.Head()
		if err != nil {
			return err
		}
		kept := l.recent.take(head.Epoch, from, to)
		summaries = make([]Summarised, 0, to-from)
		for _, next := range kept {
			if summaries, err = l.appendSummaries(summaries, r, from, next.Position); err != nil {
				return err
			}
			summaries, from = append(summaries, next.Summarised), next.Position+1
		}
		summaries, err = l.appendSummaries(summaries, r, from, to)
		return err
	})
	return summaries, err
}

func (l *Ledger) appendSummaries(dst []Summarised, r Reader, from, to int64) ([]Summarised, error) {
	if from >= to {
		return dst, nil
	}
	batch, err := Range(r, from, to)
	if err != nil {
		return nil, err
	}
	l.logDamage(batch)
	for _, e := range batch.Entries {
		s, err := l.Summarise(e)
		if err != nil {
			return nil, err
		}
		dst = append(dst, s)
	}
	return dst, nil
}

// recentBytes bounds the summaries that wait to be taken.
const recentBytes = 32 << 20

// recent keeps the summaries of this process's commits, in order, once someone takes them.
type recent struct {
	mu     sync.Mutex
	wanted bool
	epoch  int64
	kept   []keptSummary
	weight int64
}

type keptSummary struct {
	Summarised
	weight int64
}

func (c *recent) add(epoch int64, drafts []*Draft, rows []Row) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if epoch != c.epoch {
		c.epoch, c.kept, c.weight = epoch, nil, 0
	}
	for i, d := range drafts {
		if !c.wanted || c.weight+d.weight > recentBytes {
			return
		}
		if d.abridged {
			continue
		}
		c.kept = append(c.kept, keptSummary{Summarised{&d.leaf, rows[i].Hash, d.derived.Summary}, d.weight})
		c.weight += d.weight
	}
}

// take removes what is kept below position to, and returns that from position from on.
func (c *recent) take(epoch, from, to int64) []keptSummary {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wanted = true
	var taken []keptSummary
	n := 0
	for ; n < len(c.kept) && c.kept[n].Position < to; n++ {
		if c.weight -= c.kept[n].weight; c.kept[n].Position >= from && epoch == c.epoch {
			taken = append(taken, c.kept[n])
		}
	}
	c.kept = slices.Delete(c.kept, 0, n)
	return taken
}

func (c *recent) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wanted, c.kept, c.weight = false, nil, 0
}
