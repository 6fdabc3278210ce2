// Package tuning sets how often Go's garbage collector runs, and how many threads may run.
// A process calls either Limit or ForServing, once. If the operator has set GOGC or GOMEMLIMIT,
// the collector is left alone.
package tuning

import (
	"math"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"

	"github.com/KimMachineGun/automemlimit/memlimit"
)

const (
	// floor is the usual memory limit of the runtime. With unmanagedBytes it makes the 300 MB that a server may use.
	// Without a limit, garbage doubles the heap, and the write queue and detection alone may hold 128 MiB.
	// Sent four Bundles of 33 MB at once, a server peaked at 237 and 252 MB, against 257 and 262 MB with GOGC=100.
	floor = 208 << 20
	// unmanagedBytes is kept free for what the runtime does not count: the program's code and SQLite's memory.
	unmanagedBytes = 78 << 20
)

// collector works out the garbage collector's settings from the memory in use.
type collector struct {
	// leastGarbage is how many bytes of garbage may gather between collections, however small the heap.
	leastGarbage int64
	// containerBytes is the memory limit of the process's cgroup, or zero if it has none.
	containerBytes int64
}

// Limit keeps garbage from doubling a large heap, and from filling a container.
func Limit() { start(0) }

func start(leastGarbage int64) {
	if os.Getenv("GOMEMLIMIT") != "" || os.Getenv("GOGC") != "" {
		return
	}
	collector{leastGarbage: leastGarbage, containerBytes: containerLimit()}.adjust()
}

func containerLimit() int64 {
	limit, err := memlimit.FromCgroup()
	if err != nil { // there is no limit, or no cgroup
		return 0
	}
	return int64(min(limit, math.MaxInt64))
}

// adjust applies the settings now, and again after each collection.
func (c collector) adjust() {
	used := inUse()
	debug.SetGCPercent(c.percent(used))
	debug.SetMemoryLimit(c.memoryLimit(used))
	// The next collection frees this object and so runs the cleanup. It is a pointer, because
	// the runtime packs tiny objects without pointers together, and may never free one alone.
	runtime.AddCleanup(new(*byte), collector.adjust, c)
}

// percent returns GOGC: the default of 100, or more if that is needed to allow leastGarbage.
func (c collector) percent(used int64) int {
	// The runtime scales its smallest heap with GOGC too, so a tiny heap must not give a huge percentage.
	const smallestHeap = 8 << 20
	return int(max(100, 100*c.leastGarbage/max(used, smallestHeap)))
}

// memoryLimit returns GOMEMLIMIT: the floor, or a third more than is in use if that is higher, but no more
// than fits the container. It is always above what is in use, or the collector would run without pause.
func (c collector) memoryLimit(used int64) int64 {
	limit := max(floor, used+used/3)
	if c.containerBytes == 0 {
		return limit
	}
	reserve := min(unmanagedBytes, c.containerBytes/2)
	return max(min(limit, c.containerBytes-reserve), used+used/10)
}

// inUse returns the part of the runtime's memory that no collection would free now.
func inUse() (bytes int64) {
	samples := []metrics.Sample{
		{Name: "/gc/heap/live:bytes"},
		{Name: "/memory/classes/heap/unused:bytes"},
		{Name: "/memory/classes/heap/stacks:bytes"},
		{Name: "/memory/classes/metadata/mspan/inuse:bytes"},
		{Name: "/memory/classes/metadata/other:bytes"},
	}
	metrics.Read(samples)
	for _, sample := range samples {
		bytes += int64(sample.Value.Uint64())
	}
	return bytes
}
