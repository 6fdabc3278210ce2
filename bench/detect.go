package main

import (
	"slices"
	"time"
)

const (
	detectingRate    = "batches with detection"
	notDetectingRate = "batches without detection"
	// perProcessorSecond names a rate by the server's processor time, which other work on the machine disturbs less.
	perProcessorSecond = ", by processor time"
)

var detectScenario = scenario{
	name:  "detect",
	about: "batch Bundles with detection and without, in alternating rounds",
	ratios: []ratio{
		{detectingRate, notDetectingRate, "at least 0.85"},
		{detectingRate + perProcessorSecond, notDetectingRate + perProcessorSecond, "at least 0.85"},
	},
	run: func(r *run) error {
		const rounds = 3
		rates := map[string][]float64{}
		for range rounds {
			for name, args := range map[string][]string{detectingRate: nil, notDetectingRate: {"--no-detect"}} {
				rate, processor, err := r.batchRateWith(args)
				if err != nil {
					return err
				}
				rates[name] = append(rates[name], rate)
				rates[name+perProcessorSecond] = append(rates[name+perProcessorSecond], float64(r.batched)/processor.Seconds())
			}
		}
		for _, name := range []string{detectingRate, notDetectingRate, detectingRate + perProcessorSecond, notDetectingRate + perProcessorSecond} {
			slices.Sort(rates[name])
			r.record(name, rates[name][rounds/2], eventsPerSecond)
		}
		return nil
	},
}

// batchRateWith also returns the server's processor time from start to stop.
func (r *run) batchRateWith(args []string) (rate float64, processor time.Duration, err error) {
	s, err := r.startServer(args...)
	if err != nil {
		return 0, 0, err
	}
	defer s.close()
	err = s.storing(func() (int, error) {
		result, err := r.batchLoad(s).measure(r.ctx, r.newFeed(r.batched), r.batched)
		rate = result.rate
		return result.events, err
	})
	if err != nil {
		return 0, 0, err
	}
	cmd := s.process.cmd
	if err := s.stop(); err != nil {
		return 0, 0, err
	}
	return rate, cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime(), nil
}
