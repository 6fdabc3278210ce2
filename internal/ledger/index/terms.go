package index

import (
	"bytes"
	"errors"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/search"
)

// termRange is the terms from first up to and including those that start with last.
type termRange struct {
	first, last []byte
	// mayStart is a search.Match's MayStart, or nil. With it, first and last are that match's prefix.
	mayStart func([]byte) bool
}

func rangeOf(m search.Match) termRange {
	return termRange{[]byte(m.Prefix), []byte(m.Prefix), m.MayStart}
}

// seekAfter returns the seek that follows one whose last block ended with a term, if any is needed.
func (r termRange) seekAfter(previous Seek, term []byte) (next Seek, more bool) {
	onward := Seek{previous.Segment, keyAfter(term), nextLimit(previous, r.first)}
	rest, within := bytes.CutPrefix(term, r.first)
	if r.mayStart == nil || !within || r.mayStart(rest) {
		return onward, true
	}
	// The next term that may match shares the longest possible start with this one, and then has a greater byte.
	viable := 0
	for r.mayStart(rest[:viable+1]) {
		viable++
	}
	start := bytes.Clone(rest[:viable+1])
	for at := viable; at >= 0; at-- {
		for start[at] < 0xff {
			start[at]++
			if r.mayStart(start[:at+1]) {
				return Seek{previous.Segment, slices.Concat(r.first, start[:at+1]), 1}, true
			}
		}
	}
	return Seek{}, false
}

// readSkipping is readMatches for a match that skips terms. What it reads is not all under the prefix, so it is not cached.
func (s searcher) readSkipping(m search.Match, selections []selection) error {
	parts := make([]*part, len(selections))
	for i, sel := range selections {
		parts[i] = sel.part
	}
	var scratch []uint32
	return s.scanTerms(parts, rangeOf(m), func(i int, term []byte, p postings) (err error) {
		if m.Keep(term[len(m.Prefix):]) {
			scratch, err = p.addTo(selections[i].offsets, scratch)
		}
		return err
	})
}

var errEnough = errors.New("the visitor has seen enough")

// Terms visits the terms that m accepts, in no order and once for each part that has them, until visit returns false.
func (x *Index) Terms(snapshot Snapshot, m search.Match, visit func(term string) bool) error {
	offer := func(term []byte) error {
		if (m.Keep == nil || m.Keep(term[len(m.Prefix):])) && !visit(string(term)) {
			return errEnough
		}
		return nil
	}
	err := x.eachPart(snapshot, func(s searcher, parts []*part) error {
		if err := s.probeField(parts, m.Prefix[0]); err != nil {
			return err
		}
		var segments []*part
		var term []byte
		var err error
		for _, p := range parts {
			if p.run != nil {
				p.run.each(m.Prefix, func(list *termList) {
					if err == nil {
						term = append(term[:0], list.term...)
						err = offer(term)
					}
				})
			} else if p.fields[m.Prefix[0]].Load() != fieldUnused {
				segments = append(segments, p)
			}
		}
		if err != nil {
			return err
		}
		return s.scanTerms(segments, rangeOf(m), func(_ int, term []byte, _ postings) error { return offer(term) })
	})
	if errors.Is(err, errEnough) {
		return nil
	}
	return err
}

// eachPart hands over the parts of the whole log, a group at a time.
func (x *Index) eachPart(snapshot Snapshot, use func(searcher, []*part) error) error {
	s := searcher{x, snapshot}
	state, c, err := x.read(snapshot)
	if err != nil {
		return err
	}
	return s.eachGroup(state, c, state.Size, func(parts []*part) error { return use(s, parts) })
}
