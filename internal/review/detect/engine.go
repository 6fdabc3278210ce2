package detect

import (
	"cmp"
	"log/slog"
	"slices"
	"time"

	"github.com/expr-lang/expr/vm"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/proof"
)

// DefaultMemory is the default bound on what the rules remember.
const DefaultMemory = 64 << 20

// Config says what is looked for. The zero value has the built-in rules at their defaults.
type Config struct {
	Rules *Rules
	// Directory says who users and patients are. Nil knows nobody.
	Directory *directory.Directory
	// Zone is where days and hours are judged. Nil is UTC.
	Zone *time.Location
	// Memory is in bytes. Zero means DefaultMemory.
	Memory int
	// Log is told of a rule that fails on an event. Nil means slog.Default.
	Log *slog.Logger
}

// Lookup returns earlier entries by position, without those that were purged.
type Lookup func(positions []int64) ([]ledger.Summarised, error)

// engine applies the rules to entries in the order of the log. It reads the
// directory, reads the log only to describe an alert, and writes nothing.
type engine struct {
	Config
	*state
	dispatch dispatch
	watched  WatchIndex
	lookup   Lookup
	people   *peopleCache

	// batch is the entries at hand, and current the one being judged.
	batch   []ledger.Summarised
	current fact
	// activity is the current entry's. Like current, it is kept here to save an allocation for each event.
	activity activity
	// findings wait to be merged into their alerts.
	findings map[int64]*finding
	// err is the first failed lookup.
	err error

	machine vm.VM
	failed  map[*rule]bool
	scratch []*mark
	keys    []uint64
}

func newEngine(config Config, lookup Lookup) *engine {
	if config.Rules == nil {
		config.Rules = DefaultRules()
	}
	config.Zone = cmp.Or(config.Zone, time.UTC)
	config.Log = cmp.Or(config.Log, slog.Default())
	config.Memory = cmp.Or(config.Memory, DefaultMemory)
	return &engine{
		Config: config, state: newState(config.Memory), lookup: lookup, people: newPeopleCache(config.Memory),
		dispatch: newDispatch(config.Rules.builtin),
		findings: map[int64]*finding{}, failed: map[*rule]bool{},
	}
}

func (e *engine) process(batch []ledger.Summarised) error {
	e.batch = batch
	for i, s := range batch {
		e.people.ahead = batch[i:]
		e.tick(s.Received.UnixMilli())
		if s.Kind == proof.KindRejected {
			e.judgeRejected(s)
		}
		if s.Summary == nil {
			continue
		}
		e.current = e.newFact(s)
		if s.HasTag(event.TagSelfAudit) {
			e.judgeOwn(&e.current)
		} else {
			e.judge(&e.current)
		}
	}
	e.batch = nil
	e.people.ahead = nil
	e.current = fact{}
	e.activity = activity{}
	return e.failure()
}

// failure returns the first failure to read the log or the directory. After one the engine must be made anew.
func (e *engine) failure() error { return cmp.Or(e.err, e.people.err) }

const (
	// longestHeartbeat is the most that the gap between two ticks adds to the uptime. In a longer
	// gap the repository may have been down or cut off from its store, so no sender counts as silent.
	longestHeartbeat = 30 * second
	// sweepInterval is the uptime between two searches for what has failed to arrive.
	sweepInterval = second
	// settleTime is the least uptime that must pass before anything counts as missing.
	settleTime = 2 * second
)

// tick advances the repository's clock and the uptime, and sweeps if a sweep is due.
func (e *engine) tick(now int64) {
	switch gap := now - e.wall; {
	case gap > 0:
		e.uptime += min(gap, longestHeartbeat)
		e.wall = now
	case gap < -hour: // The clock was set back. A smaller step may only be the difference between two nodes.
		e.wall = now
	}
	if e.uptime-e.swept >= sweepInterval {
		e.swept = e.uptime
		e.sweep()
	}
}

// facts returns the events at some positions, in the order of the log.
func (e *engine) facts(positions ...int64) []*fact {
	var found []ledger.Summarised
	var earlier []int64
	for _, position := range positions {
		i, ok := slices.BinarySearchFunc(e.batch, position, func(s ledger.Summarised, p int64) int { return cmp.Compare(s.Position, p) })
		if ok {
			found = append(found, e.batch[i])
		} else {
			earlier = append(earlier, position)
		}
	}
	if len(earlier) > 0 && e.err == nil {
		var more []ledger.Summarised
		more, e.err = e.lookup(earlier)
		found = append(found, more...)
	}
	slices.SortFunc(found, func(a, b ledger.Summarised) int { return cmp.Compare(a.Position, b.Position) })
	facts := make([]*fact, 0, len(found))
	for _, s := range found {
		if s.Summary != nil {
			facts = append(facts, new(e.newFact(s)))
		}
	}
	return facts
}

// fact returns nil for an event that is purged or damaged.
func (e *engine) fact(position int64) *fact {
	if facts := e.facts(position); len(facts) > 0 {
		return facts[0]
	}
	return nil
}
