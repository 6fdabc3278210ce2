package tuning

import (
	"runtime"
	"testing"
)

func TestAServerHasSpareThreadsUnlessTheOperatorSetThem(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	defer leastGarbage.Store(0)
	t.Setenv("GOMAXPROCS", "2")
	if ForServing(); runtime.GOMAXPROCS(0) != 2 {
		t.Error("the operator's setting was overruled")
	}
	t.Setenv("GOMAXPROCS", "")
	if ForServing(); runtime.GOMAXPROCS(0) != 4 {
		t.Errorf("%d threads may run", runtime.GOMAXPROCS(0))
	}
}
