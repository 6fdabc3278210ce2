package main

import "time"

var startScenario = scenario{
	name:  "start",
	about: "from starting the process until /readyz answers 200: the median of 5, after clean stops",
	atSize: func(r *run, log *filledLog) error {
		times := make([]time.Duration, 5)
		for i := range times {
			if err := log.stop(); err != nil {
				return err
			}
			start := time.Now()
			if err := log.start(); err != nil {
				return err
			}
			times[i] = time.Since(start)
		}
		r.recordAt(log.size, "start to ready", percentile(times, 50), milliseconds)
		return nil
	},
}
