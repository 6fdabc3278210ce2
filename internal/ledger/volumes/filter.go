package volumes

import (
	"encoding/binary"
	"sync"

	"github.com/cespare/xxhash/v2"
)

// filter is a Bloom filter in which a key's bits all lie in one block, so that a test costs one read of memory.
// Its layout is stored, and so does not come from a library that may change it.
type filter []byte

const (
	blockBytes = 32
	// With keysInBlock keys, about one test in 700 passes wrongly.
	keysInBlock = 16
)

func newFilter(keys int) filter { return make(filter, (keys/keysInBlock+1)*blockBytes) }

// probe is a key's place in any filter: a block, and one bit in each of its eight words.
type probe struct {
	block uint32
	bits  [blockBytes / 4]uint32
}

func probeOf(key string) probe {
	hash := xxhash.Sum64String(key)
	p := probe{block: uint32(hash >> 32)}
	mixed := hash * 0x9e3779b97f4a7c15
	for i := range p.bits {
		p.bits[i] = 1 << (mixed >> (59 - 5*i) & 31)
	}
	return p
}

func (f filter) block(p *probe) []byte {
	return f[uint64(p.block)*uint64(len(f)/blockBytes)>>32*blockBytes:][:blockBytes]
}

func (f filter) add(p *probe) {
	block := f.block(p)
	for i, bit := range p.bits {
		binary.LittleEndian.PutUint32(block[4*i:], binary.LittleEndian.Uint32(block[4*i:])|bit)
	}
}

func (f filter) mayHold(p *probe) bool {
	block := f.block(p)
	for i, bit := range p.bits {
		if binary.LittleEndian.Uint32(block[4*i:])&bit == 0 {
			return false
		}
	}
	return true
}

// Cache keeps filters, which never change, by their digests. They take two bytes for each key. It is safe for concurrent use.
type Cache struct{ filters sync.Map }

func (c *Cache) get(digest uint64) filter {
	cached, _ := c.filters.Load(digest)
	f, _ := cached.(filter)
	return f
}
