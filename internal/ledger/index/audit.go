package index

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"slices"
)

// Digest is an order-independent checksum of what the index holds of one entry. The zero
// Digest is that of an entry it does not hold.
type Digest struct{ Terms, Times uint32 }

// Auditor gives the digests of stored segments and of docs, so that the two can
// be compared an entry at a time. Its hash has a random key, which whoever altered
// the index could not know, so an alteration is missed only once in 2^32 checks.
type Auditor struct {
	storage Storage
	seed    maphash.Seed
}

// NewAuditor returns an auditor of the index in storage, which it only reads.
func NewAuditor(storage Storage) *Auditor { return &Auditor{storage, maphash.MakeSeed()} }

func (a *Auditor) termHash(term []byte) uint64 { return maphash.Bytes(a.seed, term) }

func (a *Auditor) timeHash(col column, t int64) uint32 {
	return uint32(maphash.Comparable(a.seed, [2]int64{int64(col), t}))
}

// Digest returns what the index should hold of a doc.
func (a *Auditor) Digest(doc Doc) Digest {
	if len(doc.Terms) == 0 {
		return Digest{}
	}
	var day [5]byte
	hashes := append(make([]uint64, 0, 128), a.termHash(appendDayTerm(day[:0], doc.Recorded)))
	for term := range doc.Terms.All() {
		hashes = append(hashes, a.termHash(term))
	}
	slices.Sort(hashes)
	d := Digest{Times: a.timeHash(recorded, doc.Recorded) + a.timeHash(received, doc.Received)}
	for _, hash := range slices.Compact(hashes) {
		d.Terms += uint32(hash)
	}
	return d
}

// Fault is a flaw in a segment's own structure, and the first position that it affects.
type Fault struct {
	Position int64
	Detail   string
}

// Audited is what one segment holds.
type Audited struct {
	Start, End int64
	// Meaning is the State.Meaning under which it was derived.
	Meaning string
	// Digests has one for each position. It is nil if the segment cannot be read through.
	Digests []Digest
	// Fault is the first that was found, if any.
	Fault *Fault
}

// Segment reads the segment that covers a position, in short snapshots. If a
// merge or purge replaces it meanwhile, its successor is read. It returns nil
// if no segment covers the position. The error may wrap ErrOutdated or ErrDamaged.
func (a *Auditor) Segment(ctx context.Context, position int64) (*Audited, error) {
	for {
		seg, found, err := a.covering(ctx, position)
		if err != nil || !found {
			return nil, err
		}
		s := &segmentAudit{Auditor: a, Audited: Audited{Start: seg.Start, End: seg.end(), Meaning: seg.Meaning, Digests: make([]Digest, seg.Count)}}
		blocks := (&Index{storage: a.storage}).blocksOf(ctx, seg.ID, nil)
		if err = s.read(blocks, seg.chunkCount()); blocks.err != nil {
			return nil, blocks.err
		} else if errors.Is(err, errBadBlock) {
			s.Digests = nil
			s.fault(0, fmt.Sprintf("a block of the segment for positions %d to %d is malformed or missing", s.Start, s.End-1))
		}
		// Blocks are deleted only after their segment has left the catalog, to which it never returns.
		if still, _, err := a.covering(ctx, position); err != nil {
			return nil, err
		} else if still == seg {
			return &s.Audited, nil
		}
	}
}

func (a *Auditor) covering(ctx context.Context, position int64) (seg segment, found bool, err error) {
	err = a.storage.View(ctx, func(s Snapshot) error {
		state, c, err := readCatalog(s)
		if err != nil {
			return err
		} else if c.covered() > state.Size {
			return fmt.Errorf("%w (it covers %d entries, and the log has %d)", ErrDamaged, c.covered(), state.Size)
		}
		at := slices.IndexFunc(c.Segments, func(s segment) bool { return position < s.end() })
		found = at >= 0
		if found {
			seg = c.Segments[at]
		}
		return nil
	})
	return seg, found, err
}

// segmentAudit is one pass over a segment's blocks, in the order of their keys.
type segmentAudit struct {
	*Auditor
	Audited
	lastTerm []byte
	offsets  []uint32
}

func (s *segmentAudit) fault(offset int, detail string) {
	if position := s.Start + int64(offset); s.Fault == nil || position < s.Fault.Position {
		s.Fault = &Fault{position, detail}
	}
}

// takeBlock consumes the next block if it has this key.
func takeBlock(blocks *blockCursor, key []byte) ([]byte, bool) {
	block, ok := blocks.peek()
	if !ok || !bytes.Equal(block.Key, key) {
		return nil, false
	}
	blocks.skip()
	return block.Data, true
}

func (s *segmentAudit) read(blocks *blockCursor, chunks int) error {
	data, _ := takeBlock(blocks, []byte{boundsKey})
	stated, err := parseChunkBounds(data, chunks)
	if err != nil {
		return err
	}
	for col := range columns {
		for chunk, span := range stated[col] {
			times, ok := takeBlock(blocks, timeChunkKey(col, chunk))
			if !ok {
				times = absentChunk
			}
			if err := s.addTimes(col, chunk, times, span); err != nil {
				return err
			}
		}
	}
	s.lastTerm = []byte{dayField}
	for block, ok := blocks.peek(); ok; block, ok = blocks.peek() {
		blocks.skip()
		if err := s.addTerms(block); err != nil {
			return err
		}
	}
	return nil
}

// addTimes also checks a chunk's bounds, since a search skips or takes whole chunks by them.
func (s *segmentAudit) addTimes(col column, chunk int, times timeChunk, stated bounds) error {
	if !times.wellFormed() {
		return errBadBlock
	}
	actual := noBounds
	firstOutside := -1
	for i := range chunkSize {
		t := times.at(uint32(i))
		if t == absent {
			continue
		} else if chunk*chunkSize+i >= len(s.Digests) {
			return errBadBlock
		}
		s.Digests[chunk*chunkSize+i].Times += s.timeHash(col, t)
		actual = actual.join(bounds{t, t})
		if firstOutside < 0 && (t < stated.min || t > stated.max) {
			firstOutside = i
		}
	}
	if actual != stated {
		s.fault(chunk*chunkSize+max(0, firstOutside), "the bounds of a chunk of times are not those of its times")
	}
	return nil
}

// addTerms also checks order and key, since a search finds a term by them.
func (s *segmentAudit) addTerms(block Block) error {
	reader := termBlockReader{rest: block.Data}
	first := len(s.Digests)
	ordered := true
	for reader.next() {
		if err := s.decode(reader.postings); err != nil {
			return err
		}
		hash := uint32(s.termHash(reader.term))
		for _, offset := range s.offsets {
			s.Digests[offset].Terms += hash
		}
		first = min(first, int(s.offsets[0]))
		ordered = ordered && bytes.Compare(s.lastTerm, reader.term) < 0
		s.lastTerm = append(s.lastTerm[:0], reader.term...)
	}
	if reader.err != nil || len(block.Data) == 0 {
		return errBadBlock
	}
	if !ordered || !bytes.Equal(block.Key, s.lastTerm) {
		s.fault(first, "a block of terms has the wrong key or order, so that searches miss it")
	}
	return nil
}

// decode sets s.offsets, and checks that there is at least one and that all lie in the segment.
// Offsets always ascend, so it is enough to check the last.
func (s *segmentAudit) decode(p postings) (err error) {
	s.offsets, err = p.appendTo(s.offsets[:0], 0)
	if err != nil || len(s.offsets) == 0 || int(s.offsets[len(s.offsets)-1]) >= len(s.Digests) {
		return errBadBlock
	}
	return nil
}
