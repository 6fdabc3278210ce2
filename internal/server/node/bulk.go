package main

import (
	"context"
	"errors"
	"time"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/review/bulk"
	"github.com/auditkeep/auditkeep/internal/server/rest"
)

// bulkFeature serves FHIR Bulk Data export and evidence files.
type bulkFeature struct {
	lifetime         time.Duration
	fileEvents, jobs count
}

func (f *bulkFeature) addFlags(flags *pflag.FlagSet) {
	f.fileEvents = 100_000
	f.jobs = 100
	flags.DurationVar(&f.lifetime, "export-lifetime", 24*time.Hour, "how long the files of a $export can be downloaded")
	flags.Var(&f.fileEvents, "export-file-events", "most events in one file of a $export")
	flags.Var(&f.jobs, "max-export-jobs", "most $export jobs that one credential may have at a time")
}

func (f *bulkFeature) configure(*node) error {
	if f.lifetime <= 0 {
		return errors.New("--export-lifetime must be positive")
	}
	return nil
}

func (f *bulkFeature) start(_ context.Context, n *node) error {
	jobs := &bulk.Jobs{Repository: n.repo, Limits: bulk.Limits{Lifetime: f.lifetime, FileEvents: int(f.fileEvents), JobsPerOwner: int(f.jobs)}}
	n.rest.Routes = append(n.rest.Routes, rest.BulkRoutes(jobs, n.notary)...)
	n.background(jobs.Sweep)
	return nil
}
