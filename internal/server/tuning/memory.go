// Package tuning tunes the Go runtime: how much garbage may gather, and how many threads may run.
package tuning

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
	"sync/atomic"
)

// floor leaves, of 300 MB, enough for the program's text and SQLite's own memory.
const floor = 208 << 20

// leastGarbage is how many bytes of it may gather between collections, however small the heap.
var leastGarbage atomic.Int64

// Limit sets the runtime's soft memory limit after each collection: to the floor,
// or a third more than is in use if that is higher. A fixed limit would make a heap that
// outgrows it collect without pause, and none would let garbage double a large one. It does nothing if the operator has set GOMEMLIMIT or GOGC.
func Limit() {
	if os.Getenv("GOMEMLIMIT") == "" && os.Getenv("GOGC") == "" {
		adjust(struct{}{})
	}
}

func adjust(struct{}) {
	used := inUse()
	debug.SetGCPercent(int(max(100, 100*leastGarbage.Load()/max(used, 8<<20))))
	debug.SetMemoryLimit(max(floor, used+used/3))
	// The next collection frees this object. One with no pointer could share its block with others, and stay.
	runtime.AddCleanup(new(*byte), adjust, struct{}{})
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
