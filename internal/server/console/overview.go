package console

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

const (
	overviewLines = 6
	// detectionDelay is how long an event may wait before detection counts as behind.
	// Detection saves its position only every few seconds.
	detectionDelay = time.Minute
)

type overviewPage struct {
	Period                 periodPicker
	Activity, Failures     chart
	AllHref, FailuresHref  string
	FailurePercent         string
	Sources                []rankedLine
	SourceCount            int
	Alerts                 []*detect.Alert
	OpenAlerts, HighAlerts int
	Log                    logState
	// Empty says that no sender has delivered anything yet, and FHIRBase where they can.
	Empty    bool
	FHIRBase string
}

type logState struct {
	Entries, Signed int64
	// Unjudged counts the events that have waited for detection for longer than detectionDelay.
	Unjudged     int64
	LastReceived time.Time
	Root         string
	// Fault says why no checkpoint could be signed.
	Fault string
}

func showOverview(v *visit) error {
	span, err := v.period("7d")
	if err != nil {
		return err
	}
	q := search.Query{Where: reported(), Recorded: span.spans()}
	h, err := v.histogram(q, span)
	if err != nil {
		return err
	}
	all := func(p period) string { return href("/events", p.params()...) }
	failed := func(p period) string { return href("/events", p.params("outcome", "failure")...) }
	p := overviewPage{
		Period: v.periodPicker(span), Activity: h.chart("Events", all), Failures: h.onlyFailures().chart("Failures", failed),
		AllHref: all(span), FailuresHref: failed(span), FHIRBase: v.RootURL() + "/fhir",
	}
	p.FailurePercent = percent(float64(p.Failures.Total) / float64(max(1, p.Activity.Total)))
	if p.Log, err = v.logState(); err != nil {
		return err
	}
	if p.Sources, p.SourceCount, err = v.busiestSources(q, span, p.Log.Entries); err != nil {
		return err
	}
	if err := v.urgentAlerts(&p); err != nil {
		return err
	}
	p.Empty = p.Log.LastReceived.IsZero()
	return v.show(page{Template: "overview", Title: "Overview", Section: "/", Content: p})
}

// urgentAlerts lists the most severe open alerts. Their patients are not shown here.
func (v *visit) urgentAlerts(p *overviewPage) error {
	return v.Repository.View(v.ctx, func(r ledger.Reader) error {
		for _, severity := range []detect.Severity{detect.High, detect.Medium, detect.Low} {
			found, err := detect.List(r, detect.Filter{State: detect.Open, Severity: severity}, overviewLines-1-len(p.Alerts), "")
			if err != nil {
				return err
			}
			p.Alerts = append(p.Alerts, found.Alerts...)
			p.OpenAlerts = p.OpenAlerts + found.Total
			if severity == detect.High {
				p.HighAlerts = found.Total
			}
		}
		return detect.Introduce(v.Directory.At(r), p.Alerts...)
	})
}

// logState signs a checkpoint, since only that shows whether the log still holds all that was signed.
func (v *visit) logState() (state logState, err error) {
	signed, err := v.Notary.Checkpoint(v.ctx)
	if notary.Refused(err) {
		notary.LogFailure(v.Repository.Log, err)
		state.Fault = gate.Sentence(err.Error())
	} else if err != nil {
		return state, err
	}
	state.Signed = signed.Size
	state.Root = signed.Root.String()
	err = v.Repository.View(v.ctx, func(r ledger.Reader) error {
		head, err := r.Head()
		if err != nil {
			return err
		}
		judged, err := ledger.FollowerPosition(r, detect.FollowerName)
		if err != nil {
			return err
		}
		q := search.Query{Where: reported(), Order: search.NewestReceived}
		newest, _, err := v.Repository.Top(r, q, head.Size, nil, 1)
		state.Entries = head.Size
		if len(newest) == 0 {
			return err
		}
		state.LastReceived = time.UnixMicro(newest[0].Time)
		q.Received = period{To: v.now.Add(-detectionDelay)}.spans()
		overdue, err := v.Repository.Select(r, q, judged, 0)
		state.Unjudged = int64(overdue.GetCardinality())
		return err
	})
	return state, err
}

// busiestSources counts in the index, and reads one event of each source that it names.
func (v *visit) busiestSources(q search.Query, p period, size int64) (ranking []rankedLine, total int, err error) {
	var facets map[string]*index.Facet
	err = v.Repository.View(v.ctx, func(r ledger.Reader) (err error) {
		facets, err = v.Repository.Facets(r, q, size, search.Sources())
		return err
	})
	if err != nil {
		return nil, 0, err
	}
	terms := slices.SortedFunc(maps.Keys(facets), func(a, b string) int {
		return cmp.Or(cmp.Compare(facets[b].Count, facets[a].Count), cmp.Compare(a, b))
	})
	for _, term := range terms[:min(len(terms), overviewLines)] {
		facet := facets[term]
		events, err := v.eventsAt([]int64{facet.Position(facet.Count - 1)})
		if err != nil {
			return nil, 0, err
		}
		for _, e := range events {
			width := percent(max(0.01, float64(facet.Count)/float64(facets[terms[0]].Count)))
			ranking = append(ranking, rankedLine{sourceLink(e.Summary, p.params()...), facet.Count, width})
		}
	}
	return ranking, len(terms), nil
}
