package index

import (
	"bytes"
	"sync"

	lru "github.com/hashicorp/golang-lru/v2"
)

const (
	// fanOut segments of one size are merged into one, up to maxSegmentSize.
	fanOut         = 8
	maxSegmentSize = runSize * fanOut * fanOut * fanOut

	cachedChunks   = 4096 // about 10 MB
	cachedSegments = 1024 // 128 KB for each of the largest: enough for two billion entries
)

// Index searches and maintains the index of one log. It is safe for concurrent
// use, also beside other processes that have the same store open.
type Index struct {
	storage Storage
	// runBytes is the memory at which a run ends early.
	runBytes int64
	chunks   *lru.Cache[chunkID, timeChunk]
	outline  *lru.Cache[int64, *outline]
	terms    *termCache

	mu          sync.Mutex
	tail        *tail
	catalog     *catalog // parsed from catalogData, and never modified
	catalogData []byte
}

type chunkID struct {
	segment int64
	column  column
	chunk   int
}

// New returns the index kept in storage.
func New(storage Storage) *Index {
	chunks, _ := lru.New[chunkID, timeChunk](cachedChunks) // fails only for a size below 1
	outlines, _ := lru.New[int64, *outline](cachedSegments)
	x := &Index{storage: storage, runBytes: defaultRunBytes, chunks: chunks, outline: outlines, terms: newTermCache()}
	x.tail = x.newTail(0)
	return x
}

// Add offers the docs of entries just committed from position from on, which
// saves deriving them again. It reports whether a run is now ready for Flush.
func (x *Index) Add(epoch, from int64, docs []Doc) (runFull bool) {
	return x.tailAt(epoch).add(from, docs)
}

// Forget drops what is held in memory about entries, for when the store has lost some.
func (x *Index) Forget() {
	x.mu.Lock()
	defer x.mu.Unlock()
	x.tail = x.newTail(0)
}

// tailAt returns the tail of an epoch. A snapshot from before a purge gets one
// of its own, so that it cannot bring purged terms back.
func (x *Index) tailAt(epoch int64) *tail {
	x.mu.Lock()
	defer x.mu.Unlock()
	if epoch < x.tail.epoch {
		return x.newTail(epoch)
	}
	if epoch > x.tail.epoch {
		x.tail = x.newTail(epoch)
		x.terms.clear()
	}
	return x.tail
}

// read returns a snapshot's state and catalog, which the caller must not modify.
func (x *Index) read(s Snapshot) (State, *catalog, error) {
	state, err := s.State()
	if err != nil {
		return state, nil, err
	}
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.catalog == nil || !bytes.Equal(x.catalogData, state.Catalog) {
		c, err := parseCatalog(state.Catalog)
		if err != nil {
			return state, nil, err
		}
		x.catalog = c
		x.catalogData = state.Catalog
		x.tail.dropCovered(c.covered())
	}
	return state, x.catalog, nil
}
