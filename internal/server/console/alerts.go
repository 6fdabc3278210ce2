package console

import (
	"cmp"
	"maps"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
)

func (v *visit) countAlerts(f detect.Filter) (counts detect.Counts, err error) {
	err = v.Repository.View(v.ctx, func(r ledger.Reader) (err error) {
		counts, err = detect.Count(r, f)
		return err
	})
	return counts, err
}

// listAlerts returns alerts with the directory's names.
func (v *visit) listAlerts(f detect.Filter, count int, cursor string) (found *detect.Page, err error) {
	err = v.Directory.Read(v.ctx, func(view *directory.View) (err error) {
		found, err = detect.Find(view, f, count, cursor)
		return err
	})
	return found, err
}

// alertsOn returns the newest few alerts about a person.
func (v *visit) alertsOn(who *selected) (alerts []*detect.Alert, err error) {
	const most = 5
	for _, text := range who.handle.Texts {
		f := detect.Filter{User: text}
		if who.Role == identity.Patient {
			f = detect.Filter{Patient: text}
		}
		found, err := v.listAlerts(f, most, "")
		if err != nil {
			return nil, err
		}
		alerts = append(alerts, found.Alerts...)
	}
	slices.SortFunc(alerts, func(a, b *detect.Alert) int { return cmp.Or(b.Last.Compare(a.Last), cmp.Compare(a.ID, b.ID)) })
	alerts = slices.CompactFunc(alerts, func(a, b *detect.Alert) bool { return a.ID == b.ID })
	return alerts[:min(len(alerts), most)], nil
}

type tab struct {
	link
	Count int
}

type alertsPage struct {
	*detect.Page
	Tabs  []tab
	Menus []menu
	// Keep is the state, which the form of filters must not lose.
	Keep          []field
	Patient, User string
	// About names those whom the filter means, and Choices those whom it may mean.
	About    []string
	Choices  []candidate
	InDoubt  bool
	Filtered bool
	Queue    bool
	Pager    pager
}

func showAlerts(v *visit) (err error) {
	f := detect.Filter{Rule: v.param("rule"), Severity: detect.Severity(v.param("severity")), User: v.param("user"), Patient: v.param("patient")}
	p := alertsPage{Keep: v.hiddenFields("state"), Patient: f.Patient, User: f.User, Filtered: f != detect.Filter{}}
	if err := v.resolveAlertFilter(&f, &p); err != nil {
		return err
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

// resolveAlertFilter widens a filter to whole people, and says on the page who they are.
func (v *visit) resolveAlertFilter(f *detect.Filter, p *alertsPage) error {
	if f.Patient != "" {
		v.reading.Names(detect.ParsePatient(f.Patient))
	}
	return v.Directory.Read(v.ctx, func(view *directory.View) error {
		// The notices come again with the list.
		if _, err := f.Resolve(view); err != nil {
			return err
		}
		for _, answer := range f.Answers() {
			if answer.Role == identity.Patient {
				v.showsPatient(answer.IDs()...)
			}
			name, err := view.Name(answer)
			if err != nil {
				return err
			}
			choices, err := v.choices(view, answer)
			if err != nil {
				return err
			}
			if name != "" {
				p.About = append(p.About, name)
			}
			p.Choices = append(p.Choices, choices...)
			p.InDoubt = p.InDoubt || answer.Nobody() || answer.Ambiguous()
		}
		return nil
	})
}

// solePatient returns the one patient whom an alert is about, or nil. A list of alerts names a patient only in that case.
func solePatient(a *detect.Alert) *detect.Party {
	if len(a.Patients) != 1 {
		return nil
	}
	return &a.Patients[0]
}

// partyName returns a party's name or, if their label is only their key, the short form of that.
func partyName(p *detect.Party) string {
	if p.Label == "" || p.Label == p.Key {
		return short(p.Key)
	}
	return p.Label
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
