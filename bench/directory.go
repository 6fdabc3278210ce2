package main

import (
	"fmt"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

const (
	linkedReport = "report on a linked person"
	exactReport  = "report on the exact ids"
)

var directoryScenario = scenario{
	name:   "directory",
	about:  "loads --patients, --staff and --contacts as FHIR, then searches for people and reports on them",
	ratios: []ratio{linkedReportRatio("")},
	run: func(r *run) error {
		s, err := r.startServer()
		if err != nil {
			return err
		}
		defer s.close()
		return r.measureDirectory("", s, s.sizeOnDisk)
	},
}

var postgresDirectoryScenario = scenario{
	name:   "directory-postgres",
	about:  "the same as directory, with --db on the baseline's server",
	ratios: []ratio{linkedReportRatio(onPostgres)},
	run: func(r *run) error {
		return r.withPostgresNode(func(s *server, db *database) error { return r.measureDirectory(onPostgres, s, db.size) })
	},
}

func linkedReportRatio(prefix string) ratio {
	return ratio{prefix + linkedReport + ", median", prefix + exactReport + ", median", "under 2"}
}

// directoryRun is one measurement of the directory, on one store.
type directoryRun struct {
	*run
	server     *server
	population synthetic.Population
	// prefix starts the name of each figure.
	prefix string
}

func (r *run) measureDirectory(prefix string, s *server, sizeOnDisk func() (int64, error)) error {
	d := &directoryRun{r, s, synthetic.Population{Seed: r.seed, Patients: r.patients, Staff: r.staff, Contacts: r.contacts}, prefix}
	fmt.Fprintf(r.out, "\nA directory of %s patients, %s staff and %s contacts, loaded by %s\n", count(r.patients), count(r.staff), count(r.contacts), r.loadBy)
	if err := d.sendAccesses(); err != nil {
		return err
	}
	// The restart keeps those events out of the figures for memory and disk.
	if err := s.stop(); err != nil {
		return err
	}
	before, err := sizeOnDisk()
	if err != nil {
		return err
	}
	for _, step := range []func() error{s.start, d.measureLoading, d.measurePeopleSearches, d.measureLinkedReports} {
		if err := step(); err != nil {
			return err
		}
	}
	if peak, ok := s.process.peakMemory(); ok {
		r.recordGoal(prefix+"peak memory with the directory", peak, megabytes, "under 300")
	}
	if err := s.stop(); err != nil {
		return err
	}
	after, err := sizeOnDisk()
	if err != nil {
		return err
	}
	r.record(prefix+"directory on disk", float64(after-before)/float64(d.population.Resources()), bytesPerResource)
	return nil
}
