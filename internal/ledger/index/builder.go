package index

import (
	"context"
	"time"
)

const (
	// writeBatch bounds what one transaction writes, and so how long it holds up intake.
	writeBatch = 1 << 20
	// buildTimeout is how long after its last write an unfinished segment counts as abandoned.
	buildTimeout = 10 * time.Minute
)

// builder writes one new segment. Nothing searches it until it is published,
// and a builder that another process overtakes fails with errSuperseded.
type builder struct {
	ctx     context.Context
	storage Storage
	epoch   int64
	segment segment

	terms  termBlockWriter
	bounds chunkBounds
	times  []int64 // of the chunk that is being filled

	pending     []Block
	pendingSize int
	listed      bool // whether the catalog lists the segment as loose
}

func newBuilder(ctx context.Context, storage Storage, epoch int64, s segment) *builder {
	b := &builder{ctx: ctx, storage: storage, epoch: epoch, segment: s}
	b.terms.emit = b.put
	return b
}

// addTimes adds the next times of a column. One column is finished before the other begins.
func (b *builder) addTimes(col column, times []int64) error {
	for len(times) > 0 {
		size := min(chunkSize, int(b.segment.Count)-len(b.bounds[col])*chunkSize)
		n := min(len(times), size-len(b.times))
		b.times = append(b.times, times[:n]...)
		times = times[n:]
		if len(b.times) == size {
			if err := b.endChunk(col); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *builder) endChunk(col column) error {
	times := b.times
	span := boundsOf(times)
	b.times = b.times[:0]
	b.bounds[col] = append(b.bounds[col], span)
	if span.empty() {
		return nil
	}
	return b.put(Block{timeChunkKey(col, len(b.bounds[col])-1), encodeTimes(times)})
}

func (b *builder) put(block Block) error {
	b.pending = append(b.pending, block)
	b.pendingSize += len(block.Data)
	if b.pendingSize < writeBatch {
		return nil
	}
	return b.write(func(c *catalog) error {
		c.Loose = append(c.Loose, looseSegment{b.segment.ID, time.Now().Add(buildTimeout).UTC()})
		return nil
	})
}

// publish makes the segment searchable, in the place of sources.
func (b *builder) publish(sources []segment) error {
	return b.finish(func(c *catalog) error { return c.replace(sources, b.segment) })
}

// finish writes the rest of the segment, in the transaction in which list puts it into the catalog.
func (b *builder) finish(list func(*catalog) error) error {
	if err := b.terms.flush(); err != nil {
		return err
	}
	b.pending = append(b.pending, Block{[]byte{boundsKey}, b.bounds.encode()})
	return b.write(list)
}

func (b *builder) write(change func(*catalog) error) error {
	err := b.storage.Update(b.ctx, func(tx Transaction) error {
		state, c, err := readCatalog(tx)
		if err != nil {
			return err
		}
		if state.Epoch != b.epoch || c.takeLoose(b.segment.ID) != b.listed {
			return errSuperseded
		}
		if err := change(c); err != nil {
			return err
		}
		if err := tx.PutBlocks(b.segment.ID, b.pending); err != nil {
			return err
		}
		return c.save(tx)
	})
	b.pending = nil
	b.pendingSize = 0
	b.listed = true
	return err
}
