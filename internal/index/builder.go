package index

import (
	"context"
	"math/rand/v2"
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

	pending     []Block
	pendingSize int
	listed      bool // as loose, in the catalog
}

func newBuilder(ctx context.Context, storage Storage, epoch, start, count int64) *builder {
	b := &builder{ctx: ctx, storage: storage, epoch: epoch, segment: segment{rand.Int64N(1 << 53), start, count}}
	b.terms.emit = b.put
	return b
}

// addTimes adds the next chunk of a column.
func (b *builder) addTimes(col column, times []int64) error {
	span := boundsOf(times)
	b.bounds[col] = append(b.bounds[col], span)
	if span.empty() {
		return nil
	}
	return b.put(Block{timeChunkKey(col, len(b.bounds[col])-1), encodeTimes(times)})
}

func (b *builder) put(block Block) error {
	b.pending = append(b.pending, block)
	if b.pendingSize += len(block.Data); b.pendingSize < writeBatch {
		return nil
	}
	return b.write(func(c *catalog) error {
		c.Loose = append(c.Loose, looseSegment{b.segment.ID, time.Now().Add(buildTimeout).UTC()})
		return nil
	})
}

// publish makes the segment searchable, in the place of sources.
func (b *builder) publish(sources []segment) error {
	if err := b.terms.flush(); err != nil {
		return err
	}
	b.pending = append(b.pending, Block{[]byte{boundsKey}, b.bounds.encode()})
	return b.write(func(c *catalog) error { return c.replace(sources, b.segment) })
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
	b.pending, b.pendingSize, b.listed = nil, 0, true
	return err
}
