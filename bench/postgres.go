package main

import "fmt"

const (
	onPostgres   = "on PostgreSQL: "
	postgresRate = onPostgres + singleRate
	postgresDisk = onPostgres + diskUse
)

var postgresScenario = scenario{
	name:  "postgres",
	about: "one node with --db on the baseline's server: single events, then disk and a patient search at the first size",
	ratios: []ratio{
		{postgresRate, insertRate, "at least 1"},
		{postgresDisk, baselineDisk, "at most 0.5"},
	},
	run: func(r *run) error {
		err := r.withPostgresNode(func(s *server, _ *database) error {
			return r.measureIntake(postgresRate, s, r.singleLoad(s.base, s.writer), r.singles)
		})
		if err != nil {
			return err
		}
		return r.withPostgresNode(r.measureFilledNode)
	},
}

func (r *run) withPostgresNode(measure func(*server, *database) error) error {
	db, err := r.newDatabase()
	if err != nil {
		return err
	}
	defer db.drop()
	s, err := r.startServerOn([]string{"--db", db.url})
	if err != nil {
		return err
	}
	defer s.close()
	return measure(s, db)
}

func (r *run) measureFilledNode(s *server, db *database) error {
	log := r.newFilledLog(s)
	rate, err := log.growTo(r.sizes[0])
	if err != nil {
		return err
	}
	r.recordAt(log.size, fmt.Sprintf("%sintake while filling to %s", onPostgres, count(log.size)), rate, eventsPerSecond)
	size, err := db.size()
	if err != nil {
		return err
	}
	r.recordAt(log.size, postgresDisk, float64(size)/float64(log.events), bytesPerEvent)
	patients := log.patientSearches()
	patients.name = onPostgres + patients.name
	return r.measureSearches(log, patients)
}
