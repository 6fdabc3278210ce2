package index

import (
	"context"
	"slices"
	"time"
)

// What an entry means changes with an upgrade or with a source's settings. A segment that was derived under
// another meaning is stale. It goes on answering while its successor is built beside it, a run at a time.
// The catalog lists those runs, so the work resumes after a stop. The newest segments come first: they
// are the most asked for, and no segment is merged with a stale one.

// lastStale returns the newest segment of another meaning.
func (c *catalog) lastStale(meaning string) (segment, bool) {
	for _, s := range slices.Backward(c.Segments) {
		if s.Meaning != meaning {
			return s, true
		}
	}
	return segment{}, false
}

// StaleEnd returns the position below which entries may be indexed under an earlier meaning. It is 0 if none is.
func (x *Index) StaleEnd(snapshot Snapshot) (int64, error) {
	state, c, err := x.read(snapshot)
	if err != nil {
		return 0, err
	}
	stale, _ := c.lastStale(state.Meaning)
	return stale.end(), nil
}

// Rederive replaces every stale segment. It tells progress, if that is set, how many entries are left.
func (x *Index) Rederive(ctx context.Context, progress func(left int64)) error {
	return repeat(func() (bool, error) {
		state, c, err := x.current(ctx)
		if err != nil {
			return false, err
		}
		stale, found := c.lastStale(state.Meaning)
		if !found && len(c.Rederived) == 0 {
			return false, nil
		}
		if err := x.sweep(ctx, time.Now()); err != nil {
			return false, err
		}
		next := stale.Start
		if len(c.Rederived) > 0 {
			next = c.Rederived[len(c.Rederived)-1].end()
		}
		if progress != nil {
			progress(stale.Start + max(0, stale.end()-next))
		}
		switch sources := mergeable(c.Rederived); {
		case len(c.Rederived) > 0 && !c.succeeds(stale, state.Meaning):
			return true, x.change(ctx, func(_ State, c *catalog) error { return c.abandonRederived() })
		case len(sources) > 1:
			return true, x.rewrite(ctx, state.Epoch, sources, nil)
		case next < stale.end():
			return true, x.rederiveRun(ctx, state, next, stale)
		}
		return true, x.change(ctx, func(state State, c *catalog) error { return c.takeRederived(stale, state.Meaning) })
	})
}

// succeeds reports whether the rederived segments are the start of a stale one's successor.
func (c *catalog) succeeds(stale segment, meaning string) bool {
	first := c.Rederived[0]
	return first.Start == stale.Start && first.Meaning == meaning && c.Rederived[len(c.Rederived)-1].end() <= stale.end()
}

func (x *Index) rederiveRun(ctx context.Context, state State, start int64, stale segment) error {
	r := x.newTail(state.Epoch).newRun(start)
	var reached extent
	err := x.storage.View(ctx, func(s Snapshot) error {
		now, err := s.State()
		if err != nil {
			return err
		}
		if now.Epoch != state.Epoch {
			return errSuperseded
		}
		reached, err = r.fill(s, stale.end())
		return err
	})
	if err != nil {
		return err
	}
	b := newBuilder(ctx, x.storage, state.Epoch, newSegment(start, reached.end-start, state.Meaning))
	if err := r.writeTo(b); err != nil {
		return err
	}
	return b.finish(func(c *catalog) error {
		next := stale.Start
		if len(c.Rederived) > 0 {
			next = c.Rederived[len(c.Rederived)-1].end()
		}
		if next != start || !slices.Contains(c.Segments, stale) {
			return errSuperseded
		}
		c.Rederived = append(c.Rederived, b.segment)
		return nil
	})
}

// takeRederived puts the rederived segments in the place of the stale one that they cover.
func (c *catalog) takeRederived(stale segment, meaning string) error {
	at := slices.Index(c.Segments, stale)
	if at < 0 || len(c.Rederived) == 0 || !c.succeeds(stale, meaning) || c.Rederived[len(c.Rederived)-1].end() != stale.end() {
		return errSuperseded
	}
	c.Segments = slices.Replace(c.Segments, at, at+1, c.Rederived...)
	c.Loose = append(c.Loose, looseSegment{ID: stale.ID})
	c.Rederived = nil
	return nil
}

func (c *catalog) abandonRederived() error {
	for _, s := range c.Rederived {
		c.Loose = append(c.Loose, looseSegment{ID: s.ID})
	}
	c.Rederived = nil
	return nil
}

// change edits the catalog in a transaction.
func (x *Index) change(ctx context.Context, edit func(State, *catalog) error) error {
	return x.storage.Update(ctx, func(tx Transaction) error {
		state, c, err := readCatalog(tx)
		if err != nil {
			return err
		}
		if err := edit(state, c); err != nil {
			return err
		}
		return c.save(tx)
	})
}
