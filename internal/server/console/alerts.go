package console

import (
	"cmp"
	"maps"
	"slices"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/proof"
)

func (v *visit) countAlerts(f detect.Filter) (counts detect.Counts, err error) {
	err = v.Repository.View(v.ctx, func(r ledger.Reader) (err error) {
		counts, err = detect.Count(r, f)
		return err
	})
	return counts, err
}

func (v *visit) listAlerts(f detect.Filter, count int, cursor string) (found *detect.Page, err error) {
	err = v.Repository.View(v.ctx, func(r ledger.Reader) (err error) {
		found, err = detect.List(r, f, count, cursor)
		return err
	})
	return found, err
}

type tab struct {
	link
	Count int
}

type alertsPage struct {
	*detect.Page
	Tabs  []tab
	Menus []menu
	// Keep holds the filters that the form carries as hidden fields. About is the patient or user among them.
	Keep     []field
	About    string
	Filtered bool
	Queue    bool
	Pager    pager
}

func showAlerts(v *visit) (err error) {
	f := detect.Filter{Rule: v.param("rule"), Severity: detect.Severity(v.param("severity")), User: v.param("user"), Patient: v.param("patient")}
	p := alertsPage{Keep: v.hiddenFields("state", "user", "patient"), About: cmp.Or(f.Patient, f.User), Filtered: f != detect.Filter{}}
	if f.Patient != "" {
		v.reading.Names(detect.ParsePatient(f.Patient))
	}
	counts, err := v.countAlerts(f)
	if err != nil {
		return err
	}
	if state := cmp.Or(v.param("state"), string(detect.Open)); state != "all" {
		if f.State, err = detect.ParseState(state); err != nil {
			return err
		}
	}
	for _, state := range []detect.State{detect.Open, detect.Confirmed, detect.Explained} {
		p.Tabs = append(p.Tabs, tab{link{capital(string(state)), v.here("state", string(state)), state == f.State}, counts.ByState[state]})
	}
	p.Tabs = append(p.Tabs, tab{link{"All", v.here("state", "all"), f.State == ""}, counts.Total})
	if p.Menus, err = v.alertMenus(f); err != nil {
		return err
	}
	if p.Page, err = v.listAlerts(f, v.pageSize(), v.param("cursor")); err != nil {
		return err
	}
	for _, a := range p.Alerts {
		if solePatient(a) != nil {
			v.reading.Names(a.PatientReferences()...)
		}
	}
	p.Queue = f.State == detect.Open
	p.Pager = v.pager(p.Next)
	return v.show(page{Template: "alerts", Title: "Alerts", Section: "/alerts", Content: p})
}

// solePatient returns the one patient whom an alert is about, or nil. A list of alerts names a patient only in that case.
func solePatient(a *detect.Alert) *detect.Party {
	if len(a.Patients) != 1 {
		return nil
	}
	return &a.Patients[0]
}

func (v *visit) alertMenus(f detect.Filter) ([]menu, error) {
	all, err := v.countAlerts(detect.Filter{})
	rules := menu{"rule", "Rule", f.Rule, []option{{"", "All"}}}
	names := slices.AppendSeq(detect.BuiltinRules(), maps.Keys(all.ByRule))
	slices.Sort(names)
	for _, name := range slices.Compact(names) {
		rules.Options = append(rules.Options, option{name, words(name)})
	}
	severities := menu{"severity", "Severity", string(f.Severity), []option{{"", "All"}}}
	for _, severity := range []detect.Severity{detect.High, detect.Medium, detect.Low} {
		severities.Options = append(severities.Options, option{string(severity), capital(string(severity))})
	}
	return []menu{rules, severities}, err
}

type alertPage struct {
	*detect.Alert
	Rows []eventRow
	// Listed counts the events on all pages. NextOpen is the id of another open alert, or "".
	Listed   int
	Pager    pager
	NextOpen string
	// An alert lists no more than MaxEvents and MaxParties.
	MaxNote, MaxEvents, MaxParties int
}

func showAlert(v *visit) error {
	p := alertPage{MaxNote: detect.MaxNote, MaxEvents: detect.MaxEvents, MaxParties: detect.MaxParties}
	err := v.Repository.View(v.ctx, func(r ledger.Reader) (err error) {
		p.Alert, err = detect.Get(r, v.R.PathValue("id"))
		return err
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
	p.Rows = v.rows(events)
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
