package detect

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// Replay applies the rules to entries as a detector would, and keeps the alerts in memory.
type Replay struct {
	engine *engine
	alerts map[int64]*Alert
}

// NewReplay starts with no history. The watches apply to every entry.
func NewReplay(ctx context.Context, config Config, watches []Watch, lookup Lookup) *Replay {
	p := &Replay{newEngine(config, lookup), map[int64]*Alert{}}
	p.engine.people.use(ctx, config.Directory)
	watches = slices.Clone(watches)
	for i := range watches {
		watches[i].From = 0
	}
	p.engine.watched = IndexWatches(watches)
	return p
}

// Add judges the next entries, which are in the order of their positions.
func (p *Replay) Add(entries ...ledger.Summarised) error { return p.engine.process(entries) }

// Idle says that the repository listened up to a time, and nothing arrived.
func (p *Replay) Idle(until time.Time) error {
	e := p.engine
	for end := until.UnixMilli(); e.wall != 0 && e.wall < end; {
		e.tick(min(e.wall+longestHeartbeat, end))
	}
	return e.failure()
}

// Alerts returns the alerts so far, in the order in which they were raised.
func (p *Replay) Alerts() []*Alert {
	for _, found := range p.engine.takeFindings() {
		a := cmp.Or(p.alerts[found.number()], &Alert{})
		found.mergeInto(a)
		a.fillLists()
		p.alerts[found.number()] = a
	}
	return slices.SortedFunc(maps.Values(p.alerts), func(a, b *Alert) int { return cmp.Compare(a.number(), b.number()) })
}

// ReplayLog returns the alerts that a whole log would raise, and changes nothing.
// progress is told how many entries were read. Damaged entries end it with an error.
func ReplayLog(ctx context.Context, log *ledger.Ledger, config Config, watches []Watch, progress func(entries int)) ([]*Alert, error) {
	size, err := log.Size(ctx)
	if err != nil {
		return nil, err
	}
	p := NewReplay(ctx, config, watches, LookupIn(ctx, log, config.Directory))
	for from := int64(0); from < size; from += catchUpBatch {
		to := min(size, from+catchUpBatch)
		entries, err := readSummaries(ctx, log, from, to)
		if err == nil {
			err = tieDocuments(ctx, log, config.Directory, entries)
		}
		if err == nil {
			err = p.Add(entries...)
		}
		if err != nil {
			return nil, err
		}
		progress(int(to - from))
	}
	// Let enough uptime pass for the last events to be swept.
	err = p.Idle(timeOf(p.engine.wall + settleTime + sweepInterval))
	return p.Alerts(), err
}

func readSummaries(ctx context.Context, log *ledger.Ledger, from, to int64) ([]ledger.Summarised, error) {
	summaries, damaged, err := summariesAt(ctx, log, ledger.Positions(from, to))
	for _, damage := range damaged {
		err = errors.Join(err, damage)
	}
	return summaries, err
}
