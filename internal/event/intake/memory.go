package intake

import (
	"runtime"
	"sync"

	"github.com/auditkeep/auditkeep/internal/base/budget"
)

// Texts from these sizes on wait for memory. A smaller one is parsed before its goroutine could be preempted.
const (
	mediumText = 16 << 10
	largeText  = 256 << 10
)

// Memory bounds how much text is parsed at once, since a tree and its summary can take fifty times
// the size of their text. Each size class has its own budget, so a huge event cannot hold up an ordinary page.
type Memory struct{ medium, large *budget.Budget }

// NewMemory returns budgets that keep every core busy.
func NewMemory() *Memory {
	cores := int64(runtime.GOMAXPROCS(0))
	return &Memory{budget.New(cores * largeText), budget.New(max(DefaultMaxEventBytes, cores<<20))}
}

func (m *Memory) take(size int) budget.Grant {
	switch {
	case m == nil || size < mediumText:
		return budget.Grant{}
	case size < largeText:
		return m.medium.Take(int64(size))
	}
	return m.large.Take(int64(size))
}

var arenas = sync.Pool{New: func() any { return new(Arena) }}

// WithArena lends use storage for the trees of size bytes of text, which must not outlive the call.
// It may wait for memory, so use must not itself wait for I/O or call WithArena.
func (in *Intake) WithArena(size int, use func(*Arena)) {
	grant := in.Memory.take(size)
	defer grant.Release()
	if size >= largeText {
		use(new(Arena)) // in the pool it would keep the whole tree alive
		return
	}
	arena := arenas.Get().(*Arena)
	use(arena)
	arena.reset()
	arenas.Put(arena)
}
