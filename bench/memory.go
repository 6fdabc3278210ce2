package main

import "fmt"

var memoryScenario = scenario{
	name:  "memory",
	about: "the server's peak resident memory while it was filled and searched",
	atSize: func(r *run, log *filledLog) error {
		if !r.recordMemory(log.size, "peak memory", log.server) {
			return fmt.Errorf("%w: it is read from Linux's /proc", errSkipped)
		}
		return nil
	},
}

// recordMemory records a server's peak resident memory since its start, where that can be known.
func (r *run) recordMemory(size int, name string, s *server) bool {
	if s.process == nil {
		return false
	}
	peak, ok := s.process.peakMemory()
	if ok {
		r.recordAt(size, name, peak, megabytes)
	}
	return ok
}
