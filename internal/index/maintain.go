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
		if sources == nil {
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
	var full *run
	var epoch int64
	err := x.storage.View(ctx, func(s Snapshot) error {
		state, c, err := x.read(s)
		if err != nil || c.covered()+runSize > state.Size {
			return err
		}
		full, epoch = x.tailAt(state.Epoch).run(c.covered()), state.Epoch
		return full.fill(s, full.start+runSize)
	})
	if err != nil || full == nil {
		return false, err
	}
	b := newBuilder(ctx, x.storage, epoch, full.start, runSize)
	if err := full.writeTo(b); err != nil {
		return false, err
	}
	return true, b.publish(nil)
}

// mergeable returns the first fanOut adjacent segments of the smallest size that has as many, or nil.
func mergeable(segments []segment) []segment {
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
