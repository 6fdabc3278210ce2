package index

import (
	"math"
	"sync"

	"github.com/RoaringBitmap/roaring/v2"
	"github.com/hashicorp/golang-lru/v2/simplelru"
)

const (
	termCacheBytes = 8 << 20
	// mostCachedTerms keeps out the prefixes that many terms share, which are cheaper to decode together.
	mostCachedTerms = 8
)

// termCache keeps the decoded terms under recently sought prefixes. Many
// searches share their broadest terms, which cost the most to read.
type termCache struct {
	mu    sync.Mutex
	lists *simplelru.LRU[prefixID, []decodedTerm]
	bytes int
}

type prefixID struct {
	segment int64
	prefix  string
}

// decodedTerm is shared: do not modify it.
type decodedTerm struct {
	rest    []byte // after the prefix
	offsets *roaring.Bitmap
}

func newTermCache() *termCache {
	c := &termCache{}
	// It fails only for a size below 1.
	c.lists, _ = simplelru.NewLRU(math.MaxInt, func(id prefixID, terms []decodedTerm) { c.bytes -= weigh(id, terms) })
	return c
}

func weigh(id prefixID, terms []decodedTerm) int {
	const overhead, containerOverhead = 200, 64
	bytes := overhead + len(id.prefix)
	for _, t := range terms {
		bytes += overhead + len(t.rest) + int(t.offsets.GetSizeInBytes()+containerOverhead*t.offsets.Stats().Containers)
	}
	return bytes
}

func (c *termCache) get(id prefixID) ([]decodedTerm, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.lists.Get(id)
}

func (c *termCache) add(id prefixID, terms []decodedTerm) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lists.Contains(id) {
		return
	}
	c.lists.Add(id, terms)
	c.bytes += weigh(id, terms)
	for c.bytes > termCacheBytes {
		c.lists.RemoveOldest()
	}
}

// clear empties the cache after a purge, since purged terms must not stay in memory.
func (c *termCache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lists.Purge()
}
