package console

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/proof"
)

type alertPage struct {
	*detect.Alert
	Rows []eventRow
	// Listed counts the events on all pages. NextOpen is the id of another open alert, or "".
	Listed   int
	Pager    pager
	NextOpen string
	// An alert lists no more than MaxEvents. PatientsCut says that it may have more patients than it lists.
	MaxNote, MaxEvents int
	PatientsCut        bool
}

func showAlert(v *visit) error {
	p := alertPage{MaxNote: detect.MaxNote, MaxEvents: detect.MaxEvents}
	err := v.Repository.View(v.ctx, func(r ledger.Reader) (err error) {
		if p.Alert, err = detect.Get(r, v.R.PathValue("id")); err != nil {
			return err
		}
		p.PatientsCut = len(p.Patients) == detect.MaxParties
		return detect.Introduce(v.Directory.At(r), p.Alert)
	})
	if err != nil {
		return err
	}
	v.reading.Names(p.PatientReferences()...)
	slices.Reverse(p.Reviews)
	// The cursor is the id of a page's first event.
	ids := p.Events[max(0, slices.Index(p.Events, v.param("cursor"))):]
	next := ""
	if size := v.pageSize(); len(ids) > size {
		next = ids[size]
		ids = ids[:size]
	}
	positions := make([]int64, len(ids))
	for i, id := range ids {
		positions[i], _ = proof.Position(id) // the ids are our own
	}
	events, err := v.eventsAt(positions)
	if err != nil {
		return err
	}
	slices.SortStableFunc(events, func(a, b summarised) int { return a.Recorded.Compare(b.Recorded) })
	if p.Rows, err = v.rows(events); err != nil {
		return err
	}
	p.Listed = len(p.Events)
	p.Pager = v.pager(next)
	open, err := v.listAlerts(detect.Filter{State: detect.Open}, 1, "")
	if err != nil {
		return err
	}
	if p.State != detect.Open && len(open.Alerts) > 0 {
		p.NextOpen = open.Alerts[0].ID
	}
	return v.show(page{Template: "alert", Title: "Alert", Section: "/alerts", Content: p})
}

func reviewAlert(v *visit) error {
	form := v.R.PostForm
	a, err := v.ReviewAlert(v.R.PathValue("id"), detect.State(form.Get("state")), form.Get("note"))
	if err != nil {
		return err
	}
	return v.redirect(href(alertHref(a.ID), "done", "reviewed"))
}
