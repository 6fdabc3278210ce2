package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"

	"github.com/auditkeep/auditkeep/internal/synthetic"
	"github.com/auditkeep/auditkeep/internal/testenv/pgtest"
)

// scenario is one measurement. It sets run or atSize.
type scenario struct {
	name, about string
	// order places it among the others, lowest first.
	order int
	// anyServer says that it also works with --target.
	anyServer bool
	// run is called once, and starts what it needs.
	run func(*run) error
	// atSize is called at each size of --events, on one growing log whose server is running.
	atSize func(*run, *filledLog) error
	// ratios are printed at the end, where the run has both figures.
	ratios []ratio
}

var scenarios []scenario

// register adds a scenario, from its own file: var _ = register(scenario{...}).
func register(s scenario) bool {
	scenarios = append(scenarios, s)
	slices.SortStableFunc(scenarios, func(a, b scenario) int { return cmp.Compare(a.order, b.order) })
	return true
}

// errSkipped is wrapped by a scenario whose optional tool is missing. It does not fail the run.
var errSkipped = errors.New("skipped")

// run is the state of one benchmark run.
type run struct {
	options
	ctx      context.Context
	out      io.Writer
	workDir  string
	hospital *synthetic.Hospital
	postgres *pgtest.Server // nil until needed
	figures  []figure
	failed   []string
}

func newRun(ctx context.Context, o options, out io.Writer) (*run, error) {
	r := &run{options: o, ctx: ctx, out: out, hospital: synthetic.New(synthetic.Config{Seed: o.seed})}
	var err error
	if r.dir, err = filepath.Abs(cmp.Or(o.dir, os.TempDir())); err != nil {
		return nil, err
	}
	r.workDir, err = os.MkdirTemp(r.dir, "auditkeep-bench-")
	return r, err
}

func (r *run) close() {
	if r.postgres != nil {
		warn(r.postgres.Close())
	}
	warn(os.RemoveAll(r.workDir))
}

// warn reports a failure to clean up, which spoils no figure.
func warn(err error) {
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
	}
}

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
