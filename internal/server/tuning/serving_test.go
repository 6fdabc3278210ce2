package tuning

import (
	"runtime"
	"testing"
)

func TestAServerHasSpareThreadsUnlessTheOperatorSetThem(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	t.Setenv("GOGC", "100") // leaves the collector to the other tests
	t.Setenv("GOMAXPROCS", "2")
	if ForServing(); runtime.GOMAXPROCS(0) != 2 {
		t.Error("the operator's setting was overruled")
	}
	t.Setenv("GOMAXPROCS", "")
	if ForServing(); runtime.GOMAXPROCS(0) != 4 {
		t.Errorf("%d threads may run", runtime.GOMAXPROCS(0))
	}
}
