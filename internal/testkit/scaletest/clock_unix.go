//go:build unix

package scaletest

import (
	"syscall"
	"time"
)

// clock is the processor time that the process has used, which waiting for a busy machine does not add to.
func clock() time.Duration {
	var usage syscall.Rusage
	if err := syscall.Getrusage(syscall.RUSAGE_SELF, &usage); err != nil {
		panic(err)
	}
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
