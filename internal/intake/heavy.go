package intake

import (
	"context"
	"runtime"
	"sync"

	"golang.org/x/sync/semaphore"
)

// The tree and summary of a text can take a hundred times its size. So large
// texts take turns, and only about one of the largest is in memory at a time.
const heavyText = 128 << 10

var heavyRoom = sync.OnceValues(func() (*semaphore.Weighted, int64) {
	size := max(DefaultMaxEventBytes, int64(runtime.GOMAXPROCS(0))<<20)
	return semaphore.NewWeighted(size), size
})

// WithArena lends use storage for the trees of size bytes of text, which must
// not outlive the call. use may have to wait its turn, so it must not itself
// wait for I/O or call WithArena.
func WithArena(size int, use func(*Arena)) {
	if size >= heavyText {
		room, all := heavyRoom()
		weight := min(int64(size), all)
		_ = room.Acquire(context.Background(), weight) // fails only when its context ends
		defer room.Release(weight)
	}
	arena := arenas.Get().(*Arena)
	use(arena)
	if size < DefaultMaxEventBytes/8 {
		arena.decoded.Reset()
		arena.inUse = 0
		arenas.Put(arena)
	}
}
