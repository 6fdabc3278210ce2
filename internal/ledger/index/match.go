package index

import (
	"bytes"
	"slices"

	"github.com/RoaringBitmap/roaring/v2"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// match returns for each part the entries that have a term which m accepts.
func (s searcher) match(m search.Match, parts []*part) ([]*roaring.Bitmap, error) {
	if err := s.probeField(parts, m.Prefix[0]); err != nil {
		return nil, err
	}
	found := emptyBitmaps(len(parts))
	var unread []selection
	for i, p := range parts {
		if p.run != nil {
			found[i] = p.run.match(m)
		} else if p.fields[m.Prefix[0]].Load() == fieldUnused {
			continue
		} else if terms, ok := s.terms.get(prefixID{p.ID, m.Prefix}); ok {
			addKept(found[i], m, terms)
		} else {
			unread = append(unread, selection{p, found[i]})
		}
	}
	if m.MayStart != nil {
		return found, s.readSkipping(m, unread)
	}
	return found, s.readMatches(m, unread)
}

func addKept(offsets *roaring.Bitmap, m search.Match, terms []decodedTerm) {
	for _, t := range terms {
		if m.Keep == nil || m.Keep(t.rest) {
			offsets.Or(t.offsets)
		}
	}
}

// readMatches adds to each selection from its segment's blocks, and caches the terms where they are few.
func (s searcher) readMatches(m search.Match, selections []selection) error {
	parts := make([]*part, len(selections))
	prefix := []byte(m.Prefix)
	for i, sel := range selections {
		parts[i] = sel.part
	}
	first := make([][]decodedTerm, len(parts))
	tooMany := make([]bool, len(parts))
	var scratch []uint32
	err := s.scanTerms(parts, rangeOf(m), func(i int, term []byte, p postings) (err error) {
		rest := term[len(prefix):]
		if len(first[i]) < mostCachedTerms {
			t := decodedTerm{bytes.Clone(rest), roaring.New()}
			first[i] = append(first[i], t)
			scratch, err = p.addTo(t.offsets, scratch)
			return err
		}
		tooMany[i] = true
		if m.Keep == nil || m.Keep(rest) {
			scratch, err = p.addTo(selections[i].offsets, scratch)
		}
		return err
	})
	if err != nil {
		return err
	}
	for i, sel := range selections {
		addKept(sel.offsets, m, first[i])
		if !tooMany[i] {
			s.terms.add(prefixID{sel.ID, m.Prefix}, first[i])
		}
	}
	return nil
}

// Whether a segment has any term of a field. It is cached because most searches include fields that no sender fills.
const (
	fieldUnknown = iota
	fieldUsed
	fieldUnused
)

// probeField finds out, once for each segment, whether it has any term of a field.
func (s searcher) probeField(parts []*part, field byte) error {
	known := func(p *part) bool { return p.run != nil || p.fields[field].Load() != fieldUnknown }
	parts = slices.DeleteFunc(slices.Clone(parts), known)
	if len(parts) == 0 {
		return nil
	}
	seeks := make([]Seek, len(parts))
	for i, p := range parts {
		seeks[i] = Seek{p.ID, []byte{field}, 1}
	}
	found, err := s.snapshot.Blocks(seeks)
	if err != nil {
		return err
	}
	for i, blocks := range found {
		var reader termBlockReader
		if len(blocks) > 0 {
			reader.reset(blocks[0].Data)
		}
		state := int32(fieldUnused)
		for state == fieldUnused && reader.next() {
			if bytes.HasPrefix(reader.term, seeks[i].From) {
				state = fieldUsed
			}
		}
		if reader.err != nil {
			return reader.err
		}
		parts[i].fields[field].Store(state)
	}
	return nil
}

// scanTerms visits, in the parts that are segments, the terms of a range.
func (s searcher) scanTerms(parts []*part, wanted termRange, visit func(part int, term []byte, p postings) error) error {
	first := wanted.first
	last := wanted.last
	var open []int
	var seeks []Seek
	for i, p := range parts {
		if p.run == nil {
			open = append(open, i)
			seeks = append(seeks, Seek{p.ID, first, 1})
		}
	}
	var reader termBlockReader
	for len(seeks) > 0 {
		found, err := s.snapshot.Blocks(seeks)
		if err != nil {
			return err
		}
		unfinished := 0
		for n, blocks := range found {
			passed := len(blocks) < seeks[n].Limit
			for _, block := range blocks {
				reader.reset(block.Data)
				for reader.next() {
					if bytes.Compare(reader.term, first) < 0 {
						continue
					}
					if bytes.Compare(reader.term[:min(len(last), len(reader.term))], last) > 0 {
						passed = true
						break
					}
					if err := visit(open[n], reader.term, reader.postings); err != nil {
						return err
					}
				}
			}
			if passed {
				continue
			}
			if next, more := wanted.seekAfter(seeks[n], blocks[len(blocks)-1].Key); more {
				open[unfinished] = open[n]
				seeks[unfinished] = next
				unfinished++
			}
		}
		if reader.err != nil {
			return reader.err
		}
		seeks = seeks[:unfinished]
	}
	return nil
}

// nextLimit reads ahead further the longer a scan goes on. Most end in their first or second block.
func nextLimit(previous Seek, first []byte) int {
	if bytes.Equal(previous.From, first) {
		return 1
	}
	return min(previous.Limit*2, cursorBatch)
}
