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
	return Summarised{new(e.Leaf), e.Hash, derived.Summary}, err
}

// TakeSummaries returns the entries from position from up to end, without purged
// and damaged ones. end is to, or less if the entries are large. It is for the one
// follower that needs every summary: from its first call on, the ledger keeps
// those of its own commits until they are taken, so that they are not derived twice.
func (l *Ledger) TakeSummaries(ctx context.Context, from, to int64) (summaries []Summarised, end int64, err error) {
	g := summaryCollector{ledger: l, next: from, summaries: make([]Summarised, 0, to-from)}
	err = l.store.View(ctx, func(r Reader) error {
		head, err := r.Head()
		if err != nil {
			return err
		}
		for _, kept := range l.recent.take(head.Epoch, from, to) {
			if err := g.deriveUpTo(r, kept.Position); err != nil || g.next < kept.Position {
				return err
			}
			g.summaries = append(g.summaries, kept.Summarised)
			g.next++
		}
		return g.deriveUpTo(r, to)
	})
	return g.summaries, g.next, err
}

// summaryCollector collects the summaries of the positions below next.
type summaryCollector struct {
	ledger    *Ledger
	summaries []Summarised
	next      int64
	derived   int // bytes of originals
}

// deriveUpTo stops short of position to once batchBytes have been derived.
func (g *summaryCollector) deriveUpTo(r Reader, to int64) error {
	batch := Batch{Bytes: g.derived}
	if g.next >= to || batch.Bytes >= batchBytes {
		return nil
	}
	read, err := batch.fill(r, Positions(g.next, to))
	if err != nil {
		return err
	}
	g.ledger.logDamage(batch)
	for _, e := range batch.Entries {
		s, err := g.ledger.Summarise(e)
		if err != nil {
			return err
		}
		g.summaries = append(g.summaries, s)
	}
	g.next += int64(read)
	g.derived = batch.Bytes
	return nil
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
		c.epoch = epoch
		c.kept = nil
		c.weight = 0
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

// take returns the kept summaries in the range [from, to), and drops all those below to.
func (c *recent) take(epoch, from, to int64) []keptSummary {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wanted = true
	var taken []keptSummary
	n := 0
	for ; n < len(c.kept) && c.kept[n].Position < to; n++ {
		c.weight -= c.kept[n].weight
		if c.kept[n].Position >= from && epoch == c.epoch {
			taken = append(taken, c.kept[n])
		}
	}
	c.kept = slices.Delete(c.kept, 0, n)
	return taken
}

func (c *recent) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.wanted = false
	c.kept = nil
	c.weight = 0
}
