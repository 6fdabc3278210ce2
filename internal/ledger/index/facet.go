package index

import (
	"maps"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// Facet is the matches that have one term.
type Facet struct {
	Count int64
	// pieces are in the order of their parts.
	pieces []facetPiece
}

// facetPiece keeps no pointer to its part, so that a run which the tail does not cache can be freed.
type facetPiece struct {
	start   int64
	offsets *roaring.Bitmap
}

// Position returns the position of the match that has rank others before it.
func (f *Facet) Position(rank int64) int64 {
	for _, piece := range f.pieces {
		count := int64(piece.offsets.GetCardinality())
		if rank < count {
			offset, _ := piece.offsets.Select(uint32(rank)) // the rank is in range
			return piece.start + int64(offset)
		}
		rank -= count
	}
	panic("index: the rank is beyond the facet")
}

// Facets divides the matches by term, without reading an entry. Each counts once: under its
// least term of the first field in which it has one, or else under "".
func (x *Index) Facets(s Snapshot, r Request, fields []search.Match) (map[string]*Facet, error) {
	facets := map[string]*Facet{}
	add := func(term string, piece selection) {
		if piece.offsets.IsEmpty() {
			return
		}
		if facets[term] == nil {
			facets[term] = &Facet{}
		}
		facets[term].Count += int64(piece.offsets.GetCardinality())
		facets[term].pieces = append(facets[term].pieces, facetPiece{piece.Start, piece.offsets})
	}
	err := x.selectAll(s, r, func(s searcher, selections []selection) error {
		for _, left := range selections {
			for _, field := range fields {
				if left.offsets.IsEmpty() {
					break
				}
				terms, err := s.termsOf(left.part, field)
				if err != nil {
					return err
				}
				for _, term := range slices.Sorted(maps.Keys(terms)) {
					taken := terms[term]
					taken.And(left.offsets)
					left.offsets.AndNot(taken)
					add(term, selection{left.part, taken})
				}
			}
			add("", left)
		}
		return nil
	})
	return facets, err
}

// termsOf returns the offsets of each term of a part that m accepts.
func (s searcher) termsOf(p *part, m search.Match) (map[string]*roaring.Bitmap, error) {
	terms := map[string]*roaring.Bitmap{}
	keep := func(term []byte) bool { return m.Keep == nil || m.Keep(term[len(m.Prefix):]) }
	if p.run != nil {
		p.run.each(m.Prefix, func(list *termList) {
			if keep([]byte(list.term)) {
				terms[list.term] = roaring.BitmapOf(list.offsets...)
			}
		})
		return terms, nil
	}
	var scratch []uint32
	err := s.scanTerms([]*part{p}, rangeOf(m), func(_ int, term []byte, found postings) (err error) {
		if keep(term) {
			offsets := roaring.New()
			terms[string(term)] = offsets
			scratch, err = found.addTo(offsets, scratch)
		}
		return err
	})
	return terms, err
}
