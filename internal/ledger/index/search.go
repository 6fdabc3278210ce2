package index

import (
	"math"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// Request is a query on one snapshot.
type Request struct {
	search.Query
	// From and To restrict the positions. A To of zero is the end of the log.
	From, To int64
	// Only, if set, holds the positions that may match.
	Only *roaring64.Bitmap
	// Resolve gives the position of an id, or -1 if no entry has it.
	Resolve func(id string) (int64, error)
}

// Top returns the first limit matches that come after the given one, and the number of all matches.
func (x *Index) Top(s Snapshot, r Request, after *Hit, limit int) (hits []Hit, total int64, err error) {
	t := newTop(r.Order, r.Ties, after, limit)
	err = x.selectAll(s, r, func(s searcher, selections []selection) error {
		for _, sel := range selections {
			total += int64(sel.offsets.GetCardinality())
		}
		if limit == 0 {
			return nil
		}
		return t.collect(s, selections)
	})
	return t.hits, total, err
}

// Positions visits the position of every match, in ascending order.
func (x *Index) Positions(s Snapshot, r Request, visit func(position int64)) error {
	return x.selectAll(s, r, func(_ searcher, selections []selection) error {
		for _, sel := range selections {
			sel.offsets.Iterate(func(offset uint32) bool {
				visit(sel.Start + int64(offset))
				return true
			})
		}
		return nil
	})
}

// Times visits every match with the time it was recorded, in ascending order of position.
func (x *Index) Times(s Snapshot, r Request, visit func(Hit)) error {
	return x.selectAll(s, r, func(s searcher, selections []selection) error {
		for _, sel := range selections {
			err := s.eachTime(recorded, chunksOf(sel.part, sel.offsets), sel.offsets, func(offset uint32, t int64) {
				visit(Hit{Time: t, Position: sel.Start + int64(offset)})
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
}

// selectAll finds the matches, and hands them over for a group of parts at a time, oldest first.
func (x *Index) selectAll(snapshot Snapshot, r Request, use func(searcher, []selection) error) error {
	s := searcher{x, snapshot}
	state, c, err := x.read(snapshot)
	if err != nil {
		return err
	}
	if r.To == 0 || r.To > state.Size {
		r.To = state.Size
	}
	return s.eachGroup(state, c, r.To, func(parts []*part) error {
		selections, err := s.selectIn(slices.DeleteFunc(slices.Clone(parts), r.excludes), r)
		if err != nil {
			return err
		}
		return use(s, selections)
	})
}

// excludes reports whether a part's positions or times rule out a match.
func (r Request) excludes(p *part) bool {
	return p.end() <= r.From || p.whole[recorded].within(r.Recorded) == outside || p.whole[received].within(r.Received) == outside
}

// offsetsIn returns those of some positions that lie in a part, as offsets.
func offsetsIn(p *part, positions *roaring64.Bitmap) *roaring.Bitmap {
	offsets := roaring.New()
	it := positions.Iterator()
	it.AdvanceIfNeeded(uint64(p.Start))
	for it.HasNext() && int64(it.PeekNext()) < p.end() {
		offsets.Add(uint32(int64(it.Next()) - p.Start))
	}
	return offsets
}

// selectIn returns the selections of the parts in which something matches.
func (s searcher) selectIn(parts []*part, r Request) ([]selection, error) {
	if len(parts) == 0 {
		return nil, nil
	}
	found, err := evaluator{s, r.Resolve}.evaluate(r.Where, parts)
	if err != nil {
		return nil, err
	}
	var selections []selection
	for i, p := range parts {
		sel := selection{p, found[i]}
		sel.offsets.RemoveRange(uint64(min(p.Count, r.To-p.Start)), math.MaxUint32+1)
		sel.offsets.RemoveRange(0, uint64(max(0, r.From-p.Start)))
		if r.Only != nil {
			sel.offsets.And(offsetsIn(p, r.Only))
		}
		if err := s.restrict(sel, received, r.Received); err != nil {
			return nil, err
		}
		if err := s.restrict(sel, recorded, r.Recorded); err != nil {
			return nil, err
		}
		if !sel.offsets.IsEmpty() {
			selections = append(selections, sel)
		}
	}
	return selections, nil
}
