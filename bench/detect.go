package main

import "slices"

const detectingRate, notDetectingRate = "batches with detection", "batches without detection"

var _ = register(scenario{
	name: "detect", order: 45,
	about:  "batch Bundles with detection and without, in turns",
	ratios: []ratio{{detectingRate, notDetectingRate, "at least 0.85"}},
	run: func(r *run) error {
		const rounds = 3
		rates := map[string][]float64{}
		for range rounds {
			for name, args := range map[string][]string{detectingRate: nil, notDetectingRate: {"--no-detect"}} {
				rate, err := r.batchRateWith(args)
				if err != nil {
					return err
				}
				rates[name] = append(rates[name], rate)
			}
		}
		for _, name := range []string{detectingRate, notDetectingRate} {
			slices.Sort(rates[name])
			r.record(name, rates[name][rounds/2], eventsPerSecond)
		}
		return nil
	},
})

func (r *run) batchRateWith(args []string) (rate float64, err error) {
	s, err := r.startServer(args...)
	if err != nil {
		return 0, err
	}
	defer s.close()
	err = s.storing(func() (int, error) {
		result, err := r.batchLoad(s).measure(r.ctx, r.newFeed(r.batched), r.batched)
		rate = result.rate
		return result.events, err
	})
	return rate, err
}
