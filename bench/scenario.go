package main

import (
	"errors"
	"fmt"
	"slices"
)

// scenario is one measurement. It sets run or atSize.
type scenario struct {
	name, about string
	// anyServer says that it also works with --target.
	anyServer bool
	// run is called once, and starts what it needs.
	run func(*run) error
	// atSize is called at each size of --events, on one growing log whose server is running.
	atSize func(*run, *filledLog) error
	// ratios are printed at the end, where the run has both figures.
	ratios []ratio
}

// scenarios run in this order.
var scenarios = []scenario{
	ceilingScenario, baselineScenario, singleScenario, batchScenario, detectScenario, syslogScenario, postgresScenario, proxyScenario,
	directoryScenario, postgresDirectoryScenario,
	consoleScenario, searchScenario, reportScenario,
	memoryScenario, // after all that loads the filled log's server, and before all that restarts it
	diskScenario, startScenario, verifyScenario,
}

// errSkipped is wrapped by a scenario whose optional tool is missing. It does not fail the run.
var errSkipped = errors.New("skipped")

func (r *run) runScenarios() {
	var sized []scenario
	for _, s := range scenarios {
		named := slices.Contains(r.scenarios, s.name)
		usable := r.target == "" || s.anyServer
		switch {
		case named && !usable:
			r.attempt(s.name, func() error { return errors.New("it needs the auditkeep binary, not --target") })
		case !usable || !named && len(r.scenarios) > 0:
		case s.run != nil:
			r.attempt(s.name, func() error { return s.run(r) })
		default:
			sized = append(sized, s)
		}
	}
	if len(sized) > 0 {
		r.attempt("filling the log", func() error { return r.runAtSizes(sized) })
	}
}

func (r *run) runAtSizes(sized []scenario) error {
	s, err := r.startServer()
	if err != nil {
		return err
	}
	defer s.close()
	log := r.newFilledLog(s)
	for _, size := range r.sizes {
		rate, err := log.growTo(size)
		if err != nil {
			return err
		}
		fmt.Fprintf(r.out, "\nA log of %s events\n", count(log.size))
		r.recordAt(log.size, "intake while filling", rate, eventsPerSecond)
		for _, each := range sized {
			r.attempt(fmt.Sprintf("%s at %s", each.name, count(log.size)), func() error {
				if err := s.start(); err != nil {
					return err
				}
				return each.atSize(r, log)
			})
		}
	}
	return nil
}

// attempt runs one step. Its failure is reported, and does not stop the others.
func (r *run) attempt(name string, step func() error) {
	err := r.ctx.Err()
	if err == nil {
		err = step()
	}
	switch {
	case errors.Is(err, errSkipped):
		fmt.Fprintf(r.out, "  %s: %v\n", name, err)
	case err != nil:
		fmt.Fprintf(r.out, "  %s FAILED: %v\n", name, err)
		r.failed = append(r.failed, name)
	}
}
