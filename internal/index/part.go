package index

import (
	"bytes"
	"slices"
)

// outline is the bounds of a part's times, whole and by chunk.
type outline struct {
	whole  [columns]bounds
	chunks chunkBounds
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

// part is a stretch of the log as one search sees it: a segment, or a run of the tail.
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

// parts returns the parts that cover the log up to position end, oldest first.
func (s searcher) parts(state State, c *catalog, end int64) ([]*part, error) {
	if c.covered() > state.Size {
		return nil, errBadBlock
	}
	if end-c.covered() > maxTailRuns*runSize {
		return nil, ErrBehind
	}
	var parts []*part
	for _, seg := range c.Segments {
		if seg.Start < end {
			parts = append(parts, &part{segment: seg})
		}
	}
	if err := s.loadOutlines(parts); err != nil {
		return nil, err
	}
	t := s.tailAt(state.Epoch)
	for start := c.covered(); start < end; start += runSize {
		r, count := t.run(start), min(runSize, end-start)
		if err := r.fill(s.snapshot, start+count); err != nil {
			return nil, err
		}
		var chunks chunkBounds
		for col := range columns {
			for times := range slices.Chunk(r.column(col, int(count)), chunkSize) {
				chunks[col] = append(chunks[col], boundsOf(times))
			}
		}
		parts = append(parts, &part{segment{Start: start, Count: count}, r, newOutline(chunks)})
	}
	return parts, nil
}

func (s searcher) loadOutlines(parts []*part) error {
	var missing []*part
	var seeks []Seek
	for _, p := range parts {
		if p.outline, _ = s.outline.Get(p.ID); p.outline == nil {
			missing, seeks = append(missing, p), append(seeks, Seek{p.ID, []byte{boundsKey}, 1})
		}
	}
	blocks, err := s.exactBlocks(seeks)
	if err != nil {
		return err
	}
	for i, p := range missing {
		chunks, err := parseChunkBounds(blocks[i], int(p.Count/chunkSize))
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
		} else if chunks[i], _ = s.chunks.Get(chunkID{ref.part.ID, col, ref.chunk}); chunks[i] == nil {
			missing, seeks = append(missing, i), append(seeks, Seek{ref.part.ID, timeChunkKey(col, ref.chunk), 1})
		}
	}
	blocks, err := s.exactBlocks(seeks)
	if err != nil {
		return nil, err
	}
	for n, i := range missing {
		if chunks[i] = blocks[n]; !chunks[i].wellFormed() {
			return nil, errBadBlock
		}
		s.chunks.Add(chunkID{refs[i].part.ID, col, refs[i].chunk}, chunks[i])
	}
	return chunks, nil
}
