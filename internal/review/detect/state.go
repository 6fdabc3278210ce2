package detect

import (
	"github.com/auditkeep/auditkeep/internal/ledger"
)

const (
	// stateBucket holds the counters, and begins the names of the tables' buckets.
	stateBucket = "detect"
	countersKey = "counters"
)

// state is all that the rules remember.
type state struct {
	counters
	windows    *table[window, *window]
	logins     *table[window, *window]
	days       *table[userDay, *userDay]
	users      *table[userPeriod, *userPeriod]
	roles      *table[rolePeriod, *rolePeriod]
	sources    *table[source, *source]
	hours      *table[loggedHour, *loggedHour]
	routes     *table[route, *route]
	crowds     *table[crowd, *crowd]
	requests   *requests
	rejections *table[rejections, *rejections]
}

type counters struct {
	// alerts is the number of the last alert raised.
	alerts int64
	// uptime is the total time for which the repository is known to have been listening.
	// wall is its clock at the last tick.
	uptime, wall int64
	// swept is the uptime at which absences were last looked for.
	swept int64
}

func (n *counters) code(c *coder) { code(c, &n.alerts, &n.uptime, &n.wall, &n.swept) }

// part is a table, or the requests.
type part interface {
	load(ledger.Reader) error
	save(*ledger.Tx) error
	unsaved() int
	forget(gone func(position int64) bool)
}

// newState divides a memory budget, in bytes, among the tables.
func newState(memory int) *state {
	budget := func(percent int) int { return memory / 100 * percent }
	return &state{
		windows:    newTable[window]("windows", budget(14)),
		logins:     newTable[window]("logins", budget(4)),
		days:       newTable[userDay]("days", budget(20)),
		users:      newTable[userPeriod]("users", budget(26)),
		roles:      newTable[rolePeriod]("roles", budget(2)),
		sources:    newTable[source]("sources", budget(6)),
		hours:      newTable[loggedHour]("hours", budget(1)),
		routes:     newTable[route]("routes", budget(4)),
		crowds:     newTable[crowd]("crowds", budget(1)),
		requests:   newRequests(budget(20)),
		rejections: newTable[rejections]("rejections", budget(2)),
	}
}

func (s *state) parts() []part {
	return []part{s.windows, s.logins, s.days, s.users, s.roles, s.sources, s.hours, s.routes, s.crowds, s.requests, s.rejections}
}

func (s *state) load(r ledger.Reader) error {
	value, err := r.Record(stateBucket, countersKey)
	if err != nil || value == nil {
		return err
	}
	if err := decode(value, &s.counters); err != nil {
		return err
	}
	for _, p := range s.parts() {
		if err := p.load(r); err != nil {
			return err
		}
	}
	return nil
}

func (s *state) save(tx *ledger.Tx) error {
	for _, p := range s.parts() {
		if err := p.save(tx); err != nil {
			return err
		}
	}
	return tx.PutRecord(stateBucket, countersKey, encode(&s.counters, 32))
}

// unsaved returns the number of records that a save would write.
func (s *state) unsaved() (records int) {
	for _, p := range s.parts() {
		records += p.unsaved()
	}
	return records
}

func (s *state) forget(gone func(position int64) bool) {
	for _, p := range s.parts() {
		p.forget(gone)
	}
}
