package headroom

import (
	"os"
	"runtime"
)

// SpareThreads lets at least four threads run, unless the operator has set GOMAXPROCS. With fewer,
// the committer comes back from each fsync to find none free, and waits behind the requests that wait for it.
func SpareThreads() {
	const least = 4
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) < least {
		runtime.GOMAXPROCS(least)
	}
}
