package intake

import (
	"context"
	"runtime"
	"sync"

	"golang.org/x/sync/semaphore"
)

// The tree and summary of a text can take fifty times its size, so texts take
// turns by their size. Medium and large ones queue apart, so that an ordinary page
// of results never waits for a huge event. A small one is done before it could be preempted.
const (
	mediumText = 16 << 10
	largeText  = 256 << 10
)

// lane admits texts up to a total size. A larger one has the lane to itself.
type lane struct {
	*semaphore.Weighted
	size int
}

func newLane(size int) lane { return lane{semaphore.NewWeighted(int64(size)), size} }

var (
	mediumLane = newLane(runtime.GOMAXPROCS(0) * largeText)
	largeLane  = newLane(max(DefaultMaxEventBytes, runtime.GOMAXPROCS(0)<<20))
)

func (l lane) enter(size int) (leave func()) {
	weight := int64(min(size, l.size))
	_ = l.Acquire(context.Background(), weight) // fails only when its context ends
	return func() { l.Release(weight) }
}

var arenas = sync.Pool{New: func() any { return new(Arena) }}

// WithArena lends use storage for the trees of size bytes of text, which must
// not outlive the call. use may have to wait its turn, so it must not itself
// wait for I/O or call WithArena.
func WithArena(size int, use func(*Arena)) {
	if size >= largeText {
		defer largeLane.enter(size)()
		use(new(Arena)) // in the pool it would keep the whole tree alive
		return
	}
	if size >= mediumText {
		defer mediumLane.enter(size)()
	}
	arena := arenas.Get().(*Arena)
	use(arena)
	arena.reset()
	arenas.Put(arena)
}
