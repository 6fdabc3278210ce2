package index

import (
	"bytes"
	"context"
	"slices"
)

// blockCursor reads a segment's blocks in key order, a batch to a snapshot, so
// that a long merge holds no snapshot open. If the segment is deleted meanwhile
// the cursor ends early, and publishing the result fails.
type blockCursor struct {
	read    func(Seek) ([]Block, error)
	segment int64
	from    []byte
	batch   []Block
	done    bool
	err     error
}

const cursorBatch = 32

func (x *Index) blocksOf(ctx context.Context, id int64, from []byte) *blockCursor {
	return &blockCursor{segment: id, from: from, read: func(seek Seek) (blocks []Block, err error) {
		err = x.storage.View(ctx, func(s Snapshot) error {
			blocks, err = seekOne(s, seek)
			return err
		})
		return blocks, err
	}}
}

func seekOne(s Snapshot, seek Seek) ([]Block, error) {
	found, err := s.Blocks([]Seek{seek})
	if err != nil {
		return nil, err
	}
	return found[0], nil
}

// keyAfter returns the first possible key after key.
func keyAfter(key []byte) []byte { return append(slices.Clip(key), 0) }

// peek returns the next block without consuming it.
func (c *blockCursor) peek() (Block, bool) {
	if len(c.batch) == 0 && !c.done {
		c.batch, c.err = c.read(Seek{c.segment, c.from, cursorBatch})
		c.done = c.err != nil || len(c.batch) < cursorBatch
		if !c.done {
			c.from = keyAfter(c.batch[len(c.batch)-1].Key)
		}
	}
	if len(c.batch) == 0 {
		return Block{}, false
	}
	return c.batch[0], true
}

func (c *blockCursor) skip() { c.batch = c.batch[1:] }

// mergeSource is one input of a merge.
type mergeSource struct {
	segment segment
	shift   uint32 // from its offsets to the new segment's
	blocks  *blockCursor
	reader  termBlockReader
}

// nextTerm steps to the source's next term, and reports whether there is one.
func (m *mergeSource) nextTerm() (bool, error) {
	for !m.reader.next() {
		block, ok := m.blocks.peek()
		if m.reader.err != nil {
			return false, m.reader.err
		} else if !ok {
			return false, m.blocks.err
		}
		m.blocks.skip()
		m.reader.reset(block.Data)
	}
	return true, nil
}

// rewrite replaces adjacent segments of one meaning with one, leaving out the entries for
// which dropped, if it is set, is true.
func (x *Index) rewrite(ctx context.Context, epoch int64, segments []segment, dropped func(position int64) bool) error {
	start := segments[0].Start
	var sources []*mergeSource
	var count int64
	for _, s := range segments {
		sources = append(sources, &mergeSource{segment: s, shift: uint32(count), blocks: x.blocksOf(ctx, s.ID, []byte{timesKey})})
		count += s.Count
	}
	b := newBuilder(ctx, x.storage, epoch, newSegment(start, count, segments[0].Meaning))
	for col := range columns {
		for _, source := range sources {
			if err := source.copyTimes(b, col, dropped); err != nil {
				return err
			}
		}
	}
	if err := mergeTerms(b, sources, dropped); err != nil {
		return err
	}
	return b.publish(segments)
}

func (m *mergeSource) copyTimes(b *builder, col column, dropped func(int64) bool) error {
	times := make([]int64, chunkSize)
	for chunk := range m.segment.chunkCount() {
		stored := absentChunk
		if block, ok := m.blocks.peek(); ok && bytes.Equal(block.Key, timeChunkKey(col, chunk)) {
			m.blocks.skip()
			stored = block.Data
		} else if m.blocks.err != nil {
			return m.blocks.err
		}
		if !stored.wellFormed() {
			return errBadBlock
		}
		times = times[:min(chunkSize, int(m.segment.Count)-chunk*chunkSize)]
		for i := range times {
			times[i] = stored.at(uint32(i))
			if dropped != nil && dropped(m.segment.Start+int64(chunk*chunkSize+i)) {
				times[i] = absent
			}
		}
		if err := b.addTimes(col, times); err != nil {
			return err
		}
	}
	return nil
}

// absentChunk stands for a chunk that has no block, because all its entries are absent.
var absentChunk = append(timeChunk{8: 1}, make([]byte, timeChunkSize(1)-timeChunkHeader)...)

func mergeTerms(b *builder, sources []*mergeSource, dropped func(int64) bool) error {
	var active []*mergeSource
	for _, source := range sources {
		if ok, err := source.nextTerm(); err != nil {
			return err
		} else if ok {
			active = append(active, source)
		}
	}
	var term []byte
	var offsets []uint32
	for len(active) > 0 {
		least := slices.MinFunc(active, func(a, b *mergeSource) int { return bytes.Compare(a.reader.term, b.reader.term) })
		term = append(term[:0], least.reader.term...)
		offsets = offsets[:0]
		remaining := active[:0]
		for _, source := range active {
			more := true
			var err error
			if bytes.Equal(source.reader.term, term) {
				if offsets, err = source.reader.postings.appendTo(offsets, source.shift); err == nil {
					more, err = source.nextTerm()
				}
			}
			if err != nil {
				return err
			} else if more {
				remaining = append(remaining, source)
			}
		}
		active = remaining
		if dropped != nil {
			offsets = slices.DeleteFunc(offsets, func(offset uint32) bool { return dropped(b.segment.Start + int64(offset)) })
		}
		if len(offsets) > 0 {
			if err := b.terms.add(term, offsets); err != nil {
				return err
			}
		}
	}
	return nil
}
