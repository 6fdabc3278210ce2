package repository

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
)

// Anyone can cause refusals, and could fill the log with them. So they are recorded one by one only up to
// a rate limit for each source, and one for all sources together. The rest are counted and
// summarised, ever more rarely while a flood lasts.
const (
	sourceBurst, sourceInterval = 20, time.Minute
	totalBurst, totalInterval   = 200, 10 * time.Second
	maxSources                  = 1024

	firstSummaryDelay, longestSummaryDelay = 2 * time.Second, 5 * time.Minute
	maxSummaryLines                        = 50

	maxRefusedQuery = 1024
	recordTimeout   = 5 * time.Second
)

// RefusalsSummarised is the subtype of the event that stands for refusals past the allowance.
var RefusalsSummarised = selfaudit.Own("refusals-summarised", "Refusals summarised")

// refusalSource is a kind of refusal from one caller. The zero value stands for all that are not tracked.
type refusalSource struct{ address, name, what string }

type refusals struct {
	mu         sync.Mutex
	total      *rate.Limiter
	allowances map[refusalSource]*rate.Limiter

	counted     map[refusalSource]int
	since       time.Time
	timer       *time.Timer
	delay       time.Duration
	lastSummary time.Time
}

// RecordRefusal records a refused request or connection, or counts it towards
// a summary. The description must come from a fixed set. The refusal stands
// whether or not it can be recorded.
func (r *Repository) RecordRefusal(ctx context.Context, a selfaudit.Activity) {
	source := refusalSource{a.Caller.Address, a.Caller.Name, a.Description}
	if !r.refusals.allow(source, r.Now(), r.SummariseRefusals) {
		return
	}
	a.Outcome = cmp.Or(a.Outcome, event.MinorFailure)
	a.Query = shorten.Bytes(a.Query, maxRefusedQuery)
	r.recordOrLog(ctx, a)
}

func (r *Repository) recordOrLog(ctx context.Context, a selfaudit.Activity) {
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), recordTimeout)
	defer cancel()
	if err := r.Record(ctx, a); err != nil {
		r.Log.Error("a refusal could not be recorded", "error", err)
	}
}

func (f *refusals) allow(source refusalSource, now time.Time, summarise func()) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.total == nil {
		f.total = rate.NewLimiter(rate.Every(totalInterval), totalBurst)
	}
	if f.total.TokensAt(now) >= 1 && f.allowance(source).AllowN(now, 1) {
		return f.total.AllowN(now, 1)
	}
	if f.counted == nil {
		f.delay = min(2*f.delay, longestSummaryDelay)
		if now.Sub(f.lastSummary) > f.delay {
			f.delay = firstSummaryDelay
		}
		f.counted = map[refusalSource]int{}
		f.since = now
		f.timer = time.AfterFunc(f.delay, summarise)
	}
	if _, tracked := f.counted[source]; !tracked && len(f.counted) >= maxSummaryLines {
		source = refusalSource{}
	}
	f.counted[source]++
	return false
}

func (f *refusals) allowance(source refusalSource) *rate.Limiter {
	if f.allowances[source] == nil {
		if f.allowances == nil || len(f.allowances) >= maxSources {
			f.allowances = map[refusalSource]*rate.Limiter{}
		}
		f.allowances[source] = rate.NewLimiter(rate.Every(sourceInterval), sourceBurst)
	}
	return f.allowances[source]
}

func (f *refusals) takeCounted(now time.Time) (map[refusalSource]int, time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	counted := f.counted
	if counted != nil {
		f.timer.Stop()
		f.counted = nil
		f.lastSummary = now
	}
	return counted, f.since
}

// SummariseRefusals records now the refusals that were only counted so far.
func (r *Repository) SummariseRefusals() {
	counted, since := r.refusals.takeCounted(r.Now())
	if counted == nil {
		return
	}
	var total int
	var lines []selfaudit.Detail
	mostFirst := func(a, b refusalSource) int { return cmp.Compare(counted[b], counted[a]) }
	for _, source := range slices.SortedFunc(maps.Keys(counted), mostFirst) {
		line := fmt.Sprintf("%d from other sources", counted[source])
		if source != (refusalSource{}) {
			line = fmt.Sprintf("%d from %s (%s): %s", counted[source], source.address, cmp.Or(source.name, "not identified"), source.what)
		}
		total += counted[source]
		lines = append(lines, selfaudit.Detail{Name: "refusals", Value: line})
	}
	a := selfaudit.Alert(RefusalsSummarised, selfaudit.Caller{},
		fmt.Sprintf("%d more refusals since %s are not recorded one by one", total, since.UTC().Format(time.RFC3339)))
	a.Outcome = event.MinorFailure
	a.Details = append(lines, selfaudit.Detail{Name: "count", Value: strconv.Itoa(total)})
	r.recordOrLog(context.Background(), a)
}
