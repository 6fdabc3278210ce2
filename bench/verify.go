package main

import "time"

const verifyRate = "verify"

var verifyScenario = scenario{
	name:   "verify",
	about:  "a full auditkeep verify beside the idle server: rate and peak memory",
	ratios: []ratio{{verifyRate, batchRate, "at least 1"}},
	atSize: measureVerify,
}

func measureVerify(r *run, log *filledLog) error {
	cmd, err := log.command("verify")
	if err != nil {
		return err
	}
	start := time.Now()
	p, err := r.startProcess(cmd)
	if err != nil {
		return err
	}
	var peak float64
	for running := true; running; {
		select {
		case <-p.exited:
			running = false
		case <-time.After(10 * time.Millisecond):
			soFar, _ := p.peakMemory() // 0 once it has ended
			peak = max(peak, soFar)
		}
	}
	if p.err != nil {
		return p.failure(p.err.Error())
	}
	r.recordAt(log.size, verifyRate, float64(log.events)/time.Since(start).Seconds(), eventsPerSecond)
	if peak > 0 {
		r.recordAt(log.size, verifyRate+", peak memory", peak, megabytes)
	}
	return nil
}
