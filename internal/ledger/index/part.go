package index

import (
	"bytes"
	"slices"
	"sync/atomic"
)

// groupSize bounds how many entries' bitmaps a search holds at once.
const groupSize = 8 * maxSegmentSize

// outline is the bounds of a part's times, whole and by chunk, and what probeField has learnt of a segment.
type outline struct {
	whole  [columns]bounds
	chunks chunkBounds
	fields [256]atomic.Int32
	// sources is set once Index.Sources has read the segment.
	sources atomic.Pointer[map[string]Presence]
}

func newOutline(chunks chunkBounds) *outline {
	o := &outline{chunks: chunks}
	for col, list := range chunks {
		o.whole[col] = noBounds
		for _, b := range list {
			o.whole[col] = o.whole[col].join(b)
		}
	}
	return o
}

// part is a range of the log as one search sees it: a segment, or a run of the tail.
type part struct {
	segment
	run *run // nil for a segment
	*outline
}

// searcher runs one search on one snapshot.
type searcher struct {
	*Index
	snapshot Snapshot
}

// eachGroup hands over the parts that cover the log up to position end, oldest
// first, in groups that bound what a search holds at once.
func (s searcher) eachGroup(state State, c *catalog, end int64, use func([]*part) error) error {
	if c.covered() > state.Size {
		return errBadBlock
	}
	if end-c.covered() > maxTailEntries {
		return ErrBehind
	}
	var group []*part
	for _, seg := range c.Segments {
		if seg.Start < end {
			group = append(group, &part{segment: seg})
		}
	}
	if err := s.loadOutlines(group); err != nil {
		return err
	}
	for len(group) > 0 && group[len(group)-1].Start-group[0].Start >= groupSize {
		n := slices.IndexFunc(group, func(p *part) bool { return p.Start-group[0].Start >= groupSize })
		if err := use(group[:n]); err != nil {
			return err
		}
		group = group[n:]
	}
	t := s.tailAt(state.Epoch)
	for start := c.covered(); start < end; {
		r, kept := t.run(start)
		reached, err := r.fill(s.snapshot, end)
		if err != nil {
			return err
		}
		group = append(group, r.part(min(reached.end, end)))
		start = reached.end
		if !kept {
			if err := use(group); err != nil {
				return err
			}
			group = nil
		}
	}
	return use(group)
}

// part returns the run up to position end, which it has reached.
func (r *run) part(end int64) *part {
	var chunks chunkBounds
	for col := range columns {
		for times := range slices.Chunk(r.column(col, int(end-r.start)), chunkSize) {
			chunks[col] = append(chunks[col], boundsOf(times))
		}
	}
	return &part{segment{Start: r.start, Count: end - r.start}, r, newOutline(chunks)}
}

func (s searcher) loadOutlines(parts []*part) error {
	var missing []*part
	var seeks []Seek
	for _, p := range parts {
		p.outline, _ = s.outline.Get(p.ID)
		if p.outline == nil {
			missing = append(missing, p)
			seeks = append(seeks, Seek{p.ID, []byte{boundsKey}, 1})
		}
	}
	blocks, err := s.exactBlocks(seeks)
	if err != nil {
		return err
	}
	for i, p := range missing {
		chunks, err := parseChunkBounds(blocks[i], p.chunkCount())
		if err != nil {
			return err
		}
		p.outline = newOutline(chunks)
		s.outline.Add(p.ID, p.outline)
	}
	return nil
}

// exactBlocks returns the data of the blocks with exactly the keys sought, which must exist.
func (s searcher) exactBlocks(seeks []Seek) ([][]byte, error) {
	if len(seeks) == 0 {
		return nil, nil
	}
	found, err := s.snapshot.Blocks(seeks)
	if err != nil {
		return nil, err
	}
	data := make([][]byte, len(seeks))
	for i, blocks := range found {
		if len(blocks) == 0 || !bytes.Equal(blocks[0].Key, seeks[i].From) {
			return nil, errBadBlock
		}
		data[i] = blocks[0].Data
	}
	return data, nil
}

// chunkRef names one chunk of a part.
type chunkRef struct {
	part  *part
	chunk int
}

// loadTimes returns one column of each chunk, in one round trip for all that are not cached.
func (s searcher) loadTimes(col column, refs []chunkRef) ([]timeChunk, error) {
	chunks := make([]timeChunk, len(refs))
	var missing []int
	var seeks []Seek
	for i, ref := range refs {
		if r := ref.part.run; r != nil {
			times := r.column(col, int(ref.part.Count))[ref.chunk*chunkSize:]
			chunks[i] = encodeTimes(times[:min(chunkSize, len(times))])
			continue
		}
		chunks[i], _ = s.chunks.Get(chunkID{ref.part.ID, col, ref.chunk})
		if chunks[i] == nil {
			missing = append(missing, i)
			seeks = append(seeks, Seek{ref.part.ID, timeChunkKey(col, ref.chunk), 1})
		}
	}
	blocks, err := s.exactBlocks(seeks)
	if err != nil {
		return nil, err
	}
	for n, i := range missing {
		chunks[i] = blocks[n]
		if !chunks[i].wellFormed() {
			return nil, errBadBlock
		}
		s.chunks.Add(chunkID{refs[i].part.ID, col, refs[i].chunk}, chunks[i])
	}
	return chunks, nil
}
