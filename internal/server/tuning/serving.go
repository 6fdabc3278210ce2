package tuning

import (
	"os"
	"runtime"
)

// servingGarbage trades memory for processor time. A server's live heap is small, so by default it is
// collected very often. Against GOGC=100, in three alternating rounds of
// `go run ./bench --run single,batch --singles 10000 --batched 30000` on two busy cores, this saved
// 4 to 17% of the processor time of a single event and 14 to 25% in batches.
// The median peak of resident memory rose from 66 to 103 MB, and from 99 to 135 MB.
const servingGarbage = 112 << 20

// leastThreads is for machines with few cores. A thread that returns from fsync needs a free processor slot.
// If request handlers hold them all, the commit waits behind the very requests that wait for it.
// This shortens waits; it does not save processor time.
const leastThreads = 4

// ForServing is Limit for a server. It also spends memory and threads on the rate of intake.
// GOMAXPROCS overrules the number of threads.
func ForServing() {
	start(servingGarbage)
	if os.Getenv("GOMAXPROCS") == "" && runtime.GOMAXPROCS(0) < leastThreads {
		runtime.GOMAXPROCS(leastThreads)
	}
}
