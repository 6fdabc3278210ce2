package report

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/proof"
)

// SourceHealth is how each sender is doing. Its period is by time of receipt, since senders' clocks are in question.
type SourceHealth struct {
	Header
	// Total counts what all senders delivered in the period.
	Total int64 `json:"totalEntries"`
	// Rows are busiest first.
	Rows []Source `json:"rows"`
}

// Source is one sender or, where there was no credential, one reporting system.
type Source struct {
	Name string `json:"name"`
	// Sender is the credential's name. It is "" for a row that stands for a reporting system.
	Sender string `json:"sender,omitempty"`
	// Systems and Transports are those seen in the sample.
	Systems    []string `json:"systems,omitempty"`
	Transports []string `json:"transports"`
	// Volume and Faulty, the entries with a finding, are exact.
	Volume int64 `json:"volume"`
	Faulty int64 `json:"faulty"`
	// Rejected and NoEvent, the syslog messages that hold none, are exact too, and are part of Volume.
	Rejected int64 `json:"rejected"`
	NoEvent  int64 `json:"noEvent"`
	// Problems say where those came from, and why.
	Problems []Problem `json:"problems"`
	LastSeen time.Time `json:"lastSeen,omitzero"`
	Clock    Clock     `json:"clock"`
	// Faults are the commonest among FaultSample of the faulty entries.
	Faults      []Fault `json:"faults"`
	FaultSample int     `json:"faultSample"`
	// Events has the id of the newest entry.
	Events []string `json:"events"`
}

// Fault is one finding that a sender's entries were tagged with.
type Fault struct {
	Tag    string `json:"tag"`
	Reason string `json:"reason"`
	// Count is within the sample, and Example the id of the newest there.
	Count   int    `json:"count"`
	Example string `json:"example"`
}

const (
	maxSources = 200
	maxFaults  = 5
	// Samples are evenly spaced over a source's newest sampleReach entries. All sources share sampleBudget.
	sampleReach  = 5000
	sampleBudget = 800
	minSample    = 5
	maxSample    = 100
)

// SourceHealth makes the report on senders. It shows no patient.
func (r *Reporter) SourceHealth(ctx context.Context, request Request) (*SourceHealth, error) {
	h := &SourceHealth{Rows: []Source{}}
	j, err := r.begin(ctx, KindSources, request, &h.Header)
	if err != nil {
		return nil, err
	}
	entries, err := j.divide(ctx)
	if err != nil {
		return nil, err
	}
	all := entries.all
	for _, facet := range all {
		h.Total += facet.Count
	}
	terms := slices.SortedFunc(maps.Keys(all), func(a, b string) int {
		return cmp.Or(cmp.Compare(all[b].Count, all[a].Count), strings.Compare(a, b))
	})
	if len(terms) > maxSources {
		h.notice(NoticeCut, "This report is cut: it lists the %d busiest of %s.", maxSources, terminal.Count(len(terms), "source"))
		terms = terms[:maxSources]
	}
	size := min(max(sampleBudget/max(len(terms), 1), minSample), maxSample)
	for _, term := range terms {
		source := Source{Volume: all[term].Count, Faults: []Fault{}, Problems: []Problem{}, Transports: []string{}, Events: []string{}}
		if err := j.examine(ctx, &source, sample(all[term], size)); err != nil {
			return nil, err
		}
		if facet := entries.faulty[term]; facet != nil {
			source.Faulty = facet.Count
			if err := j.findFaults(ctx, &source, sample(facet, size)); err != nil {
				return nil, err
			}
		}
		if source.Rejected, err = j.addProblems(ctx, &source, entries.rejected[term], size); err != nil {
			return nil, err
		}
		if source.NoEvent, err = j.addProblems(ctx, &source, entries.noEvent[term], size); err != nil {
			return nil, err
		}
		h.Rows = append(h.Rows, source)
	}
	return h, j.finish(ctx)
}

// division is each source's entries under its term, and those of them that are not in order.
type division struct{ all, faulty, rejected, noEvent map[string]*index.Facet }

func (j *job) divide(ctx context.Context) (d division, err error) {
	fields := search.Sources()
	if !j.BySource {
		fields = slices.Insert(fields, 0, search.Senders())
	}
	delivered := search.And{search.Entries(), search.Not{Expr: search.Transport(intake.TransportInternal)}}
	var tagged search.Or
	for _, tag := range []string{event.TagNonconformant, event.TagUnknownProfile, event.TagUnknownModifier, event.TagRepaired} {
		tagged = append(tagged, search.Tagged(tag))
	}
	conditions := map[*map[string]*index.Facet]search.Expr{
		&d.all:      delivered,
		&d.faulty:   search.And{tagged, delivered},
		&d.rejected: search.Rejected(),
		&d.noEvent:  search.And{delivered, search.Not{Expr: search.Or{search.Events, search.Rejected()}}},
	}
	err = j.repo.View(ctx, func(r ledger.Reader) (err error) {
		for facets, where := range conditions {
			if *facets, err = j.repo.Facets(r, search.Query{Where: where, Received: j.Spans()}, j.size(), fields); err != nil {
				return err
			}
		}
		return nil
	})
	return d, err
}

// addProblems returns the number of entries in a facet, which may be nil.
func (j *job) addProblems(ctx context.Context, source *Source, facet *index.Facet, sampleSize int) (int64, error) {
	if facet == nil {
		return 0, nil
	}
	problems, err := j.findProblems(ctx, sample(facet, sampleSize))
	source.Problems = append(source.Problems, problems...)
	return facet.Count, err
}

// sample returns positions, starting with the newest.
func sample(facet *index.Facet, size int) []int64 {
	reach := min(facet.Count, sampleReach)
	positions := make([]int64, min(reach, int64(size)))
	for i := range positions {
		positions[i] = facet.Position(facet.Count - 1 - int64(i)*reach/int64(len(positions)))
	}
	return positions
}

func (j *job) examine(ctx context.Context, source *Source, positions []int64) error {
	var arrivals []arrival
	// names are those that settings give the events, with "" for any that have none.
	names := map[string]bool{}
	err := j.read(ctx, positions, func(e *ledger.Entry) error {
		if len(source.Events) == 0 {
			source.Events, source.LastSeen = []string{e.ID()}, j.local(e.Received)
			if !j.BySource {
				source.Sender = describe.Plain(e.Sender)
			}
		}
		source.Transports = describe.AppendNew(source.Transports, e.Transport)
		derived, err := j.repo.Derive(e)
		if s := derived.Summary; err == nil && s != nil {
			if len(source.Systems) < describe.MaxListed {
				source.Systems = describe.AppendNew(source.Systems, describe.Plain(cmp.Or(s.Source.Name, s.Source.Observer.Label())))
			}
			names[s.Source.Name] = true
			// An import is late by nature, and a time that was made up on arrival says nothing of the sender's clock.
			if e.Transport != intake.TransportImport && e.Arrived == "" && !s.HasTag(event.TagDayOnly) && !s.Recorded.IsZero() {
				arrivals = append(arrivals, arrival{e.Received, s.Recorded.Sub(e.Received)})
			}
		}
		return err
	})
	source.Name = cmp.Or(source.Sender, strings.Join(source.Systems, ", "), "No sender or source named")
	if len(names) == 1 && !names[""] {
		source.Name = source.Systems[0]
	}
	source.Clock = judgeClock(arrivals)
	return err
}

func (j *job) findFaults(ctx context.Context, source *Source, positions []int64) error {
	faults := map[proof.Tag]*Fault{}
	err := j.read(ctx, positions, func(e *ledger.Entry) error {
		source.FaultSample++
		seen := map[proof.Tag]bool{}
		for _, tag := range e.Tags {
			if tag.Code == event.TagOwnID {
				continue
			}
			tag.Reason = describe.Generalise(tag.Reason)
			if faults[tag] == nil {
				faults[tag] = &Fault{Tag: tag.Code, Reason: tag.Reason, Example: e.ID()}
			}
			if !seen[tag] {
				seen[tag] = true
				faults[tag].Count++
			}
		}
		return nil
	})
	for _, fault := range faults {
		source.Faults = append(source.Faults, *fault)
	}
	slices.SortFunc(source.Faults, func(a, b Fault) int {
		return cmp.Or(cmp.Compare(b.Count, a.Count), strings.Compare(a.Reason, b.Reason), strings.Compare(a.Tag, b.Tag))
	})
	source.Faults = source.Faults[:min(len(source.Faults), maxFaults)]
	return err
}
