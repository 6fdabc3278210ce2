package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/auditkeep/auditkeep/internal/synthetic"
	"github.com/auditkeep/auditkeep/internal/testkit/pgtest"
)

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
