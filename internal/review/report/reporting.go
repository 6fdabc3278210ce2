package report

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

// Reporting is a system that sent events in a report's period, or should have. A report knows nothing of any other.
type Reporting struct {
	Name string `json:"name"`
	// First and Last are the UTC days of its first and last events in the period. They are "" if it has none there.
	First string `json:"first,omitempty"`
	Last  string `json:"last,omitempty"`
	// Silent are the unusual gaps in its events.
	Silent []Silence `json:"silent,omitempty"`
}

// Silence is some whole UTC days with no event, both ends included. It has no end if the system has not reported since.
type Silence struct {
	From string `json:"from"`
	To   string `json:"to,omitempty"`
}

const day = 24 * time.Hour

// findReporting lists the systems that reported in the period. A source's name is shown to
// patients, so it is left unnamed if it is or names a patient, as a patient's own device may.
func (j *job) findReporting(ctx context.Context) error {
	days := map[string][]time.Time{}
	err := j.repo.View(ctx, func(r ledger.Reader) error {
		sources, err := j.repo.Sources(r)
		if err != nil {
			return err
		}
		busiest := slices.SortedFunc(maps.Values(sources), func(a, b index.Presence) int {
			return cmp.Or(cmp.Compare(len(b.Days), len(a.Days)), cmp.Compare(b.Newest, a.Newest))
		})
		var positions []int64
		daysAt := map[int64][]time.Time{}
		for _, presence := range busiest[:min(len(busiest), maxSources)] {
			positions = append(positions, presence.Newest)
			daysAt[presence.Newest] = presence.Days
		}
		slices.Sort(positions)
		return ledger.EntriesAt(r, slices.Compact(positions), func(e *ledger.Entry) error {
			if e.Transport == intake.TransportInternal {
				return nil
			}
			derived, err := j.repo.Derive(e)
			if s := derived.Summary; s != nil {
				stranger := describe.NewPatientView(s, func(*event.Reference) bool { return false })
				name := cmp.Or(describe.ForPatient(s, stranger).Source, "an unnamed system")
				days[name] = append(days[name], daysAt[e.Position]...)
			}
			return err
		})
	})
	j.header.Sources = reportingIn(j.Period, j.repo.Now(), days)
	return err
}

func reportingIn(period Period, now time.Time, days map[string][]time.Time) []Reporting {
	all := []Reporting{}
	overlaps := func(from, to time.Time) bool {
		return to.After(period.From) && (period.To.IsZero() || from.Before(period.To))
	}
	for _, name := range slices.Sorted(maps.Keys(days)) {
		active := slices.Compact(slices.SortedFunc(slices.Values(days[name]), time.Time.Compare))
		source := Reporting{Name: name}
		for _, start := range active {
			if overlaps(start, start.Add(day)) {
				source.First = cmp.Or(source.First, start.Format(time.DateOnly))
				source.Last = start.Format(time.DateOnly)
			}
		}
		today := now.UTC().Truncate(day)
		for _, gap := range unusualGaps(active, today) {
			silence := Silence{From: gap.From.Format(time.DateOnly)}
			if gap.From.Before(active[len(active)-1]) {
				silence.To = gap.To.Add(-day).Format(time.DateOnly)
			}
			if overlaps(gap.From, gap.To) {
				source.Silent = append(source.Silent, silence)
			}
		}
		if source.First != "" || source.Silent != nil {
			all = append(all, source)
		}
	}
	return all
}

// unusualGaps returns the runs of days without events that are longer than a system's habits explain: more than
// a day, and more than twice what its other gaps usually reach. So a clinic's weekends are no silence once it has had two.
func unusualGaps(active []time.Time, today time.Time) (unusual []Period) {
	const leastDays = 3
	if len(active) < leastDays {
		return nil
	}
	gaps := make([]Period, len(active))
	lengths := make([]time.Duration, len(active))
	for i, start := range active {
		gaps[i] = Period{start.Add(day), today}
		if i+1 < len(active) {
			gaps[i].To = active[i+1]
		}
		lengths[i] = gaps[i].To.Sub(gaps[i].From)
	}
	sorted := slices.Sorted(slices.Values(lengths))
	// The longest tenth, and at least the longest, do not count as usual.
	usual := sorted[len(sorted)-1-max(1, len(sorted)/10)]
	for i, gap := range gaps {
		if lengths[i] > max(day, 2*usual) {
			unusual = append(unusual, gap)
		}
	}
	return unusual
}

func reportingFacts(sources []Reporting) (facts []Fact) {
	var reporting, silent []string
	for _, source := range sources {
		if source.First == source.Last && source.First != "" {
			reporting = append(reporting, source.Name+" ("+source.First+")")
		} else if source.First != "" {
			reporting = append(reporting, source.Name+" ("+source.First+" to "+source.Last+")")
		}
		for _, gap := range source.Silent {
			if gap.To == "" {
				silent = append(silent, source.Name+", since "+gap.From)
			} else {
				silent = append(silent, source.Name+", from "+gap.From+" to "+gap.To)
			}
		}
	}
	facts = []Fact{{"Systems reporting", cmp.Or(strings.Join(reporting, "; "), "None in this period")}}
	if len(silent) > 0 {
		facts = append(facts, Fact{"Fell silent", strings.Join(silent, "; ") + ". What was done there in that time may be missing."})
	}
	return facts
}
