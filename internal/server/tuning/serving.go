package tuning

import (
	"os"
	"runtime"
)

// ForServing spends memory and threads on the rate of intake. GOGC, GOMEMLIMIT and GOMAXPROCS overrule it.
func ForServing() {
	// A server's heap is small, and would otherwise be collected ten times a second.
	leastGarbage.Store(112 << 20)
	// With fewer, the committer comes back from each fsync to find no thread free, and waits behind the requests that wait for it.
	const leastThreads = 4
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) < leastThreads {
		runtime.GOMAXPROCS(leastThreads)
	}
}
