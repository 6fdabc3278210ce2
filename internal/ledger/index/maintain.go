package index

import (
	"context"
	"errors"
	"slices"
	"time"
)

// Flush writes every full run of entries as a segment.
func (x *Index) Flush(ctx context.Context) error {
	return repeat(func() (bool, error) { return x.flushRun(ctx) })
}

// FlushIfDue calls Flush only if the log has reached the next run boundary.
// Unlike Flush, it does not derive the tail just to find out whether a run ends early.
func (x *Index) FlushIfDue(ctx context.Context) error {
	state, c, err := x.current(ctx)
	if err != nil || state.Size < runBoundary(c.covered()) {
		return err
	}
	return x.Flush(ctx)
}

// Merge joins small segments, so that a search reads few, and deletes the blocks of replaced ones.
func (x *Index) Merge(ctx context.Context) error {
	return repeat(func() (bool, error) {
		if err := x.sweep(ctx, time.Now()); err != nil {
			return false, err
		}
		state, c, err := x.current(ctx)
		if err != nil {
			return false, err
		}
		sources := mergeable(c.Segments)
		if sources == nil || slices.ContainsFunc(sources, func(s segment) bool { return s.Meaning != state.Meaning }) {
			return false, nil
		}
		return true, x.rewrite(ctx, state.Epoch, sources, nil)
	})
}

// repeat runs step until it has nothing left to do. A step that another process overtook is tried again.
func repeat(step func() (worked bool, err error)) error {
	for {
		if worked, err := step(); !errors.Is(err, errSuperseded) && (err != nil || !worked) {
			return err
		}
	}
}

func (x *Index) current(ctx context.Context) (state State, c *catalog, err error) {
	err = x.storage.View(ctx, func(s Snapshot) error {
		state, c, err = x.read(s)
		return err
	})
	return state, c, err
}

func (x *Index) flushRun(ctx context.Context) (bool, error) {
	var r *run
	var reached extent
	var state State
	err := x.storage.View(ctx, func(s Snapshot) (err error) {
		var c *catalog
		if state, c, err = x.read(s); err != nil {
			return err
		}
		r, _ = x.tailAt(state.Epoch).run(c.covered())
		reached, err = r.fill(s, state.Size)
		return err
	})
	if err != nil || !reached.full || reached.end > state.Size {
		return false, err
	}
	b := newBuilder(ctx, x.storage, state.Epoch, newSegment(r.start, reached.end-r.start, state.Meaning))
	if err := r.writeTo(b); err != nil {
		return false, err
	}
	return true, b.publish(nil)
}

// mergeable returns pieces of a run, or the first fanOut adjacent segments of the smallest size that has as many, or nil.
func mergeable(segments []segment) []segment {
	if pieces := mergeablePieces(segments); pieces != nil {
		return pieces
	}
	for size := int64(runSize); size < maxSegmentSize; size *= fanOut {
		at := slices.IndexFunc(segments, func(s segment) bool { return s.Count == size })
		if at < 0 || at+fanOut > len(segments) {
			continue
		}
		group := segments[at : at+fanOut]
		if !slices.ContainsFunc(group, func(s segment) bool { return s.Count != size }) {
			return group
		}
	}
	return nil
}

// mergeablePieces returns segments to merge among those that wide entries ended early. It takes them from
// the oldest run boundary that has any, once they reach that boundary or number manyPieces.
// It picks the smallest neighbours, so that large pieces are seldom rewritten.
func mergeablePieces(segments []segment) []segment {
	const manyPieces = 4 * fanOut
	at := slices.IndexFunc(segments, func(s segment) bool { return s.Count < runSize })
	if at < 0 {
		return nil
	}
	pieces := segments[at:]
	if last := slices.IndexFunc(pieces, func(s segment) bool { return s.end()%runSize == 0 }); last >= 0 {
		pieces = pieces[:last+1]
	} else if len(pieces) < manyPieces {
		return nil
	}
	span := func(group []segment) int64 { return group[len(group)-1].end() - group[0].Start }
	best := pieces[:min(fanOut, len(pieces))]
	for ; len(pieces) >= fanOut; pieces = pieces[1:] {
		if span(pieces[:fanOut]) < span(best) {
			best = pieces[:fanOut]
		}
	}
	return best
}

// sweep deletes the loose segments that have expired by the given time, one to a transaction.
func (x *Index) sweep(ctx context.Context, by time.Time) error {
	_, seen, err := x.current(ctx)
	if err != nil {
		return err
	}
	for _, loose := range seen.Loose {
		if loose.Expires.After(by) {
			continue
		}
		err := x.storage.Update(ctx, func(tx Transaction) error {
			_, c, err := readCatalog(tx)
			if err != nil || !c.takeLoose(loose.ID) {
				return err
			}
			if err := tx.DeleteBlocks(loose.ID); err != nil {
				return err
			}
			return c.save(tx)
		})
		if err != nil {
			return err
		}
	}
	return nil
}
