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

func TestTheLimitFitsAContainer(t *testing.T) {
	const mib = 1 << 20
	for _, c := range []struct {
		name                  string
		container, used, want int64
	}{
		{"none", 0, 30, 208},
		{"a large one", 4096, 30, 208},
		{"a small one", 256, 30, 178},
		{"a tiny one", 64, 10, 32},
		{"a large heap with room", 4096, 600, 800},
		{"a large heap near the limit", 1024, 800, 946},
		{"a heap that has outgrown it", 256, 200, 220},
	} {
		if got := (collector{containerBytes: c.container * mib}).memoryLimit(c.used * mib); got != c.want*mib {
			t.Errorf("%s: the limit is %d MiB, want %d", c.name, got/mib, c.want)
		}
	}
}

func TestOnlyASmallHeapOfAServerIsCollectedLessOften(t *testing.T) {
	server := collector{leastGarbage: servingGarbage}
	if got := server.percent(servingGarbage / 4); got != 400 {
		t.Errorf("a small heap gives %d", got)
	}
	if got := server.percent(2 * servingGarbage); got != 100 {
		t.Errorf("a large heap gives %d", got)
	}
	if got := (collector{}).percent(1); got != 100 {
		t.Errorf("a command gives %d", got)
	}
}
