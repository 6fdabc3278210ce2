package index

import (
	"encoding/binary"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// overlap is how much of some bounds lies in a set of times.
type overlap uint8

const (
	outside overlap = iota
	partly
	inside
)

func (b bounds) within(spans *search.Spans) overlap {
	if b.empty() {
		return outside
	} else if spans == nil {
		return inside
	}
	for _, span := range *spans {
		if span.From <= b.min && b.max < span.To {
			return inside
		} else if span.From <= b.max && b.min < span.To {
			return partly
		}
	}
	return outside
}

// timesBatch is how many chunks of times are read in one round trip.
const timesBatch = 64

// chunksOf returns the chunks in which some of the offsets lie.
func chunksOf(p *part, offsets *roaring.Bitmap) []chunkRef {
	var refs []chunkRef
	for it := offsets.Iterator(); it.HasNext(); {
		chunk := it.PeekNext() / chunkSize
		refs = append(refs, chunkRef{p, int(chunk)})
		it.AdvanceIfNeeded((chunk + 1) * chunkSize)
	}
	return refs
}

// eachTime visits the offsets that lie in the given ascending chunks, with their times.
func (s searcher) eachTime(col column, refs []chunkRef, offsets *roaring.Bitmap, visit func(offset uint32, t int64)) error {
	it := offsets.Iterator()
	for batch := range slices.Chunk(refs, timesBatch) {
		chunks, err := s.loadTimes(col, batch)
		if err != nil {
			return err
		}
		for i, ref := range batch {
			visitChunk(it, ref.chunk, chunks[i], visit)
		}
	}
	return nil
}

func visitChunk(it roaring.IntPeekable, chunk int, times timeChunk, visit func(offset uint32, t int64)) {
	start := uint32(chunk * chunkSize)
	it.AdvanceIfNeeded(start)
	for it.HasNext() && it.PeekNext() < start+chunkSize {
		offset := it.Next()
		visit(offset, times.at(offset))
	}
}

// restrict removes from a selection the entries whose time is not in spans.
// Chunk bounds settle most of them; only the rest have their times read.
func (s searcher) restrict(sel selection, col column, spans *search.Spans) error {
	if sel.whole[col].within(spans) == inside {
		return nil
	}
	unsure := roaring.New()
	chunks := sel.chunks[col]
	for from := 0; from < len(chunks); {
		how := chunks[from].within(spans)
		to := from + 1
		for to < len(chunks) && chunks[to].within(spans) == how {
			to++
		}
		switch how {
		case outside:
			sel.offsets.RemoveRange(uint64(from*chunkSize), uint64(to*chunkSize))
		case partly:
			unsure.AddRange(uint64(from*chunkSize), uint64(to*chunkSize))
		}
		from = to
	}
	unsure.And(sel.offsets)
	refs := chunksOf(sel.part, unsure)
	// An event that arrives late widens its chunk's bounds, so many chunks may be unsure. Day terms then settle most entries more cheaply.
	if col == recorded && len(refs) > timesBatch/2 && sel.run == nil {
		if err := s.restrictByDay(sel, unsure, spans); err != nil {
			return err
		}
		refs = chunksOf(sel.part, unsure)
	}
	var unwanted []uint32
	err := s.eachTime(col, refs, unsure, func(offset uint32, t int64) {
		if !spans.Contains(t) {
			unwanted = append(unwanted, offset)
		}
	})
	sel.offsets.AndNot(roaring.BitmapOf(unwanted...))
	return err
}

// restrictByDay settles the unsure entries whose whole day is in spans or outside them.
func (s searcher) restrictByDay(sel selection, unsure *roaring.Bitmap, spans *search.Spans) error {
	days := [...]*roaring.Bitmap{partly: roaring.New(), inside: roaring.New()}
	first := appendDayTerm(nil, (*spans)[0].From)
	last := appendDayTerm(nil, (*spans)[len(*spans)-1].To-1)
	var scratch []uint32
	err := s.scanTerms([]*part{sel.part}, termRange{first: first, last: last}, func(_ int, term []byte, p postings) (err error) {
		if len(term) != len(first) {
			return errBadBlock
		}
		if how := dayBounds(binary.BigEndian.Uint32(term[1:])).within(spans); how != outside {
			scratch, err = p.addTo(days[how], scratch)
		}
		return err
	})
	unsure.AndNot(days[inside])
	sel.offsets.AndNot(roaring.AndNot(unsure, days[partly]))
	unsure.And(days[partly])
	return err
}
