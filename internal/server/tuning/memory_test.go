package tuning

import (
	"math"
	"runtime"
	"runtime/debug"
	"testing"
	"time"
)

func TestTheLimitFollowsTheLiveHeap(t *testing.T) {
	debug.SetMemoryLimit(math.MaxInt64)
	t.Setenv("GOMEMLIMIT", "")
	t.Setenv("GOGC", "200")
	if Limit(); debug.SetMemoryLimit(-1) != math.MaxInt64 {
		t.Fatal("the operator's setting was overruled")
	}
	t.Setenv("GOGC", "")
	Limit()
	await := func(low, high int64) {
		t.Helper()
		for deadline := time.Now().Add(time.Minute); ; time.Sleep(time.Millisecond) {
			runtime.GC()
			if limit := debug.SetMemoryLimit(-1); limit >= low && limit <= high {
				return
			} else if time.Now().After(deadline) {
				t.Fatalf("the limit is %d, want %d to %d", limit, low, high)
			}
		}
	}
	await(floor, floor)
	untouched := make([]byte, floor)
	await(floor*4/3, floor*3/2)
	runtime.KeepAlive(untouched)
	await(floor, floor)
}
