// Simulate scores the default rules on synthetic hospitals, one for each seed.
package main

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/synthetic"
	"github.com/auditkeep/auditkeep/internal/synthetic/simulation"
)

type options struct {
	first               uint64
	seeds               int
	staff, days, events int
	imported            bool
}

func main() {
	var o options
	flag.Uint64Var(&o.first, "first-seed", 1001, "the first seed")
	flag.IntVar(&o.seeds, "seeds", 10, "how many hospitals")
	flag.IntVar(&o.staff, "staff", 200, "staff in each, at least 20")
	flag.IntVar(&o.days, "days", 28, "days of traffic, at least 14")
	flag.IntVar(&o.events, "events", 200_000, "ordinary events in each")
	flag.BoolVar(&o.imported, "imported", false, "import the events at the end, instead of sending them as they happen")
	flag.Parse()
	if o.staff < 20 || o.days < 14 || o.seeds < 1 || o.events < 1 {
		flag.Usage()
		os.Exit(2)
	}
	if err := run(o); err != nil {
		fmt.Fprintln(os.Stderr, "simulate:", err)
		os.Exit(2)
	}
}

func run(o options) error {
	zone, err := intake.ParseZone("Europe/Vienna")
	if err != nil {
		return err
	}
	arrival := simulation.Live
	if o.imported {
		arrival = simulation.Imported
	}
	found := map[string]int{}
	ordinary := 0
	falseAlerts := 0
	for seed := o.first; seed < o.first+uint64(o.seeds); seed++ {
		// Each seed ends at another hour and season, so some cross a change of the clocks.
		end := time.Date(2025, 1, 1+int(seed*37%365), int(seed*7%24), 0, 0, 0, zone)
		hospital := synthetic.New(synthetic.Config{Seed: seed, Staff: o.staff, Patients: 30 * o.staff, Zone: zone})
		result, err := simulation.Run(hospital.Scenario(end, o.days, o.events), arrival)
		if err != nil {
			return err
		}
		for _, incident := range result.Found {
			found[incident.Rule+": "+incident.What]++
		}
		for _, incident := range result.Missed {
			found[incident.Rule+": "+incident.What] += 0 // so that one that is never found is listed too
			fmt.Printf("seed %d missed %s: %s\n", seed, incident.Rule, incident.What)
		}
		for _, a := range result.False {
			fmt.Printf("seed %d false %s: %s\n", seed, a.Rule, a.Sentence)
		}
		ordinary += result.Ordinary
		falseAlerts += len(result.False)
	}
	for _, incident := range slices.Sorted(maps.Keys(found)) {
		fmt.Printf("found %d of %d  %s\n", found[incident], o.seeds, incident)
	}
	fmt.Printf("%d false alerts in %d ordinary events: %.2f per 100,000\n", falseAlerts, ordinary, 1e5*float64(falseAlerts)/float64(ordinary))
	return nil
}
