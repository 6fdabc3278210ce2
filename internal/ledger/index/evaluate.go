package index

import (
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// selection is the entries of one part that match so far, as offsets from its start.
type selection struct {
	*part
	offsets *roaring.Bitmap
}

// evaluator finds the entries that an expression holds for.
type evaluator struct {
	searcher
	// resolve gives the position of an id, or -1 if no entry has it.
	resolve func(id string) (int64, error)
}

// evaluate returns a bitmap of offsets for each part. It works on all parts at
// once, so that a term costs one round trip to the store and not one a segment.
func (e evaluator) evaluate(expr search.Expr, parts []*part) ([]*roaring.Bitmap, error) {
	switch expr := expr.(type) {
	case search.Match:
		return e.match(expr, parts)
	case search.And:
		return e.intersect(expr, parts)
	case search.Or:
		return e.unite(expr, parts)
	case search.Not:
		found, err := e.evaluate(expr.Expr, parts)
		for i := range found {
			found[i].Flip(0, uint64(parts[i].Count))
		}
		return found, err
	case search.ID:
		position, err := e.resolve(string(expr))
		found := emptyBitmaps(len(parts))
		for i, p := range parts {
			if position >= p.Start && position < p.end() {
				found[i].Add(uint32(position - p.Start))
			}
		}
		return found, err
	}
	return nil, fmt.Errorf("the index cannot evaluate a %T", expr)
}

func emptyBitmaps(n int) []*roaring.Bitmap {
	bitmaps := make([]*roaring.Bitmap, n)
	for i := range bitmaps {
		bitmaps[i] = roaring.New()
	}
	return bitmaps
}

func (e evaluator) unite(members search.Or, parts []*part) ([]*roaring.Bitmap, error) {
	found := emptyBitmaps(len(parts))
	for _, member := range members {
		next, err := e.evaluate(member, parts)
		if err != nil {
			return nil, err
		}
		for i := range found {
			found[i].Or(next[i])
		}
	}
	return found, nil
}

// intersect asks each member only about the parts in which something still matches.
// It starts from the last, because queries put their broadest condition, search.Events, first.
func (e evaluator) intersect(members search.And, parts []*part) ([]*roaring.Bitmap, error) {
	found := emptyBitmaps(len(parts))
	for i, p := range parts {
		found[i].AddRange(0, uint64(p.Count))
	}
	for _, member := range slices.Backward(members) {
		var open []*part
		var sofar []*roaring.Bitmap
		for i, p := range parts {
			if !found[i].IsEmpty() {
				open = append(open, p)
				sofar = append(sofar, found[i])
			}
		}
		next, err := e.evaluate(member, open)
		if err != nil {
			return nil, err
		}
		for i := range next {
			sofar[i].And(next[i])
		}
	}
	return found, nil
}
