package main

const ceilingRate = "empty HTTP handler"

var ceilingScenario = scenario{
	name: "ceiling", anyServer: true,
	about: "the load of single, on an empty HTTP handler in its own process",
	run: func(r *run) error {
		p, err := r.startStandIn(emptyHandler)
		if err != nil {
			return err
		}
		defer func() { warn(p.kill()) }()
		url, err := p.awaitAddress()
		if err != nil {
			return err
		}
		events := 4 * r.singles // so that it lasts about as long as the others
		result, err := r.singleLoad(url, "unchecked").measure(r.ctx, r.newFeed(events), events)
		if err == nil {
			r.recordLoad(ceilingRate, result)
		}
		return err
	},
}
