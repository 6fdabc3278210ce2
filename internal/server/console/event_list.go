package console

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// eventRow is an event as a list shows it.
type eventRow struct {
	ID   string
	Time time.Time
	// Day is set on the first row of each day.
	Day string
	describe.Description
	Patients []link
	Source   string
	// Faulty says that validation found something. Own marks the repository's own events.
	Faulty, Own bool
	// ByDocument marks, among one patient's events, one that names only their study or document.
	ByDocument bool
}

// action returns an event's sentence without who acted and who reported it, which tables show separately.
func action(d describe.Description) string {
	text := strings.TrimPrefix(d.Sentence, d.Who)
	if told, ok := strings.CutSuffix(text, " (reported by "+d.System+")."); ok {
		return told + "."
	}
	return text
}

// summarised is an entry that holds an event.
type summarised struct {
	*ledger.Entry
	*event.Summary
}

// summarise returns a batch's events, and notes its damaged entries for the page to show.
func (v *visit) summarise(batch ledger.Batch) (events []summarised, err error) {
	for _, damage := range batch.Damaged {
		v.damaged = append(v.damaged, gate.Sentence(damage.Error()))
	}
	for _, e := range batch.Entries {
		s, err := v.Repository.Summarise(e)
		if err != nil {
			return nil, err
		}
		if s.Summary != nil {
			events = append(events, summarised{e, s.Summary})
		}
	}
	return events, nil
}

// newest returns the first matches of a query.
func (v *visit) newest(where search.Expr, count int) ([]summarised, error) {
	found, err := v.Repository.Search(v.ctx, search.Query{Where: where}, count, "")
	if err != nil {
		return nil, err
	}
	return v.summarise(found.Batch)
}

func (v *visit) eventsAt(positions []int64) (events []summarised, err error) {
	err = v.Repository.ScanAt(v.ctx, positions, func(batch ledger.Batch) error {
		more, err := v.summarise(batch)
		events = append(events, more...)
		return err
	})
	return events, err
}

// rows puts events into words, with the directory's names, and adds their patients to the reading.
func (v *visit) rows(events []summarised) ([]eventRow, error) {
	rows := make([]eventRow, len(events))
	descriptions := make([]*describe.Description, len(events))
	lastDay := ""
	for i, e := range events {
		v.reading.Shows(e.Summary)
		rows[i] = eventRow{
			ID: e.ID(), Time: e.Recorded, Description: describe.Event(e.Summary),
			Source: cmp.Or(e.Source.Name, e.Source.Observer.Label(), e.Source.Site), Own: e.Entry.HasTag(event.TagSelfAudit),
		}
		rows[i].Faulty = !rows[i].Own && slices.ContainsFunc(e.Entry.Tags, isFinding)
		descriptions[i] = &rows[i].Description
		if day := e.Recorded.In(v.zone).Format("Monday 2 January 2006"); day != lastDay {
			rows[i].Day = day
			lastDay = day
		}
	}
	return rows, v.Directory.Read(v.ctx, func(view *directory.View) error {
		if err := view.Introduce(descriptions); err != nil {
			return err
		}
		for i, e := range events {
			rows[i].Patients = patientLinks(view, e.Summary, 3)
		}
		return view.Err()
	})
}

// patientLinks leads to an event's patients, each person once.
func patientLinks(view *directory.View, s *event.Summary, most int) (links []link) {
	var listed []string
	for i := 0; i < len(s.Patients) && len(links) < most; i++ {
		p := &s.Patients[i]
		known := view.Lookup(identity.Patient, identity.Mention{IDs: identity.Of(&p.Reference), Name: p.Display}, s.Recorded)
		if person := cmp.Or(known.Key, p.Key(), p.Display); !slices.Contains(listed, person) {
			listed = append(listed, person)
			links = append(links, timelineLink(cmp.Or(known.Name, p.Display, short(p.Key())), p.Key(), patientHref))
		}
	}
	return links
}

// listing is a page of the matches in a period, with a histogram of them all.
type listing struct {
	Period periodPicker
	Total  int64
	Chart  chart
	Rows   []eventRow
	Pager  pager
	// AllTime is the same search with no period, if it has one.
	AllTime string

	events []summarised
}

const defaultPageSize = 50

func (v *visit) pageSize() int { return cmp.Or(v.Search.DefaultCount, defaultPageSize) }

func (v *visit) list(q search.Query) (l listing, err error) {
	p, err := v.period(allTime)
	if err != nil {
		return l, err
	}
	if spans := p.spans(); spans != nil {
		q.Recorded = spans
		l.AllTime = v.here(period{Preset: allTime}.params()...)
	}
	found, err := v.Repository.Search(v.ctx, q, v.pageSize(), v.param("cursor"))
	if err != nil {
		return l, err
	}
	if l.events, err = v.summarise(found.Batch); err != nil {
		return l, err
	}
	if l.Rows, err = v.rows(l.events); err != nil {
		return l, err
	}
	l.Period = v.periodPicker(p)
	l.Total = found.Total
	l.Pager = v.pager(found.Next)
	if l.Total == 0 {
		return l, nil
	}
	h, err := v.histogram(q, p)
	l.Chart = h.chart("Events", func(bar period) string { return v.here(bar.params()...) })
	return l, err
}

// reported matches the events that senders reported, and not the repository's own.
func reported() search.Expr {
	return search.And{search.Events, search.Not{Expr: search.Tagged(event.TagSelfAudit)}}
}
