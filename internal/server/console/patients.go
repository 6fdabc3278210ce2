package console

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

const (
	// namingSample is how many of a patient's newest events are read for the ways in which they are named.
	namingSample   = 100
	maxSuggestions = 8
)

// finderPage is the search for a patient or user.
type finderPage struct {
	Query, Fault string
	Found        []candidate
	// More says that the search stopped before it had found all.
	More bool
	// Suggested are those in open alerts, before anything is searched for.
	Suggested []candidate
}

type candidate struct {
	link
	Key, Note string
}

func findPatients(v *visit) (err error) {
	p := finderPage{Query: v.param("q")}
	if p.Query == "" {
		p.Suggested, err = v.suggest(func(a *detect.Alert) []detect.Party {
			if solePatient(a) == nil {
				return nil
			}
			v.reading.Names(a.PatientReferences()...)
			return a.Patients
		}, patientHref)
		return v.showFormOrError(patientFinder(&p), &p.Fault, err)
	}
	trail, err := v.matchPatients(p.Query)
	if err == nil && len(trail.Subjects) == 1 && !trail.Ambiguous && v.damaged == nil {
		return v.redirect(patientHref(trail.Subjects[0].Key))
	}
	p.More = trail.Total > namingSample
	for _, s := range trail.Subjects {
		p.Found = append(p.Found, candidate{link{Label: subjectLabel(s), Href: patientHref(s.Key)}, s.Key, strings.Join(s.Others, ", ")})
	}
	return v.showFormOrError(patientFinder(&p), &p.Fault, err)
}

func patientFinder(p *finderPage) page {
	return page{Template: "patients", Title: "Patients", Section: "/patients", Content: p}
}

func subjectLabel(s report.Subject) string { return cmp.Or(strings.Join(s.Names, ", "), short(s.Key)) }

// suggest returns the people whom the newest open alerts are about.
func (v *visit) suggest(people func(*detect.Alert) []detect.Party, timeline func(string) string) (all []candidate, err error) {
	open, err := v.listAlerts(detect.Filter{State: detect.Open}, 3*maxSuggestions, "")
	if err != nil {
		return nil, err
	}
	for i := 0; i < len(open.Alerts) && len(all) < maxSuggestions; i++ {
		for _, who := range people(open.Alerts[i]) {
			if !slices.ContainsFunc(all, func(c candidate) bool { return c.Key == who.Key }) {
				all = append(all, candidate{link{Label: who.Label, Href: timeline(who.Key)}, who.Key, words(open.Alerts[i].Rule)})
			}
		}
	}
	return all, nil
}

// matchPatients returns the patients whom some names match, as an access report would list them.
func (v *visit) matchPatients(names ...string) (report.Trail, error) {
	preview, err := v.previews.Access(v.ctx, v.reading, report.Request{Patients: names, Zone: v.zone, Limit: namingSample})
	if err != nil {
		return report.Trail{}, err
	}
	for _, notice := range preview.Notices {
		if notice.Code == report.NoticeDamaged {
			v.damaged = append(v.damaged, notice.Text)
		}
	}
	return preview.Trail, nil
}

type patientPage struct {
	listing
	Label string
	// Names are those in use, with a link that drops each if there are several.
	// Others are names that an event gave to the same patient, with a link that adds each.
	Names, Others []link
	// Several lists whom the names match, if that may be more than one person.
	Several                   []link
	AccessReport, Disclosures string
	Alerts                    []*detect.Alert
	Watch                     watchState
}

func showPatient(v *visit) error {
	names := v.params("patient")
	if names == nil {
		return v.redirect("/patients")
	}
	where, err := v.patientEvents(names...)
	if err != nil {
		return err
	}
	p := patientPage{Label: short(names[0])}
	if p.listing, err = v.list(search.Query{Where: where}); err != nil {
		return err
	}
	trail, err := v.matchPatients(names...)
	if err != nil {
		return err
	}
	v.nameChoices(&p, names, trail)
	query := changed(nil, p.Period.params()...)
	query["patient"] = names
	p.AccessReport = withQuery("/reports/access", query)
	p.Disclosures = withQuery("/reports/disclosures", query)
	if p.Alerts, err = v.alertsOn(names, func(name string) detect.Filter { return detect.Filter{Patient: name} }); err != nil {
		return err
	}
	if p.Watch, err = v.watchState(names, trail); err != nil {
		return err
	}
	return v.show(page{Template: "patient", Title: "Patient timeline", Section: "/patients", Content: p})
}

// nameChoices offers other names of the patient. A sender may be mistaken, so the console never adds one itself.
func (v *visit) nameChoices(p *patientPage, names []string, trail report.Trail) {
	with := func(names ...string) string {
		query := changed(v.query, "cursor", "", "done", "")
		query["patient"] = names
		return withQuery(v.R.URL.EscapedPath(), query)
	}
	for i, name := range names {
		p.Names = append(p.Names, link{Label: name})
		if len(names) > 1 {
			p.Names[i].Href = with(slices.Concat(names[:i], names[i+1:])...)
		}
	}
	for _, s := range trail.Subjects {
		if trail.Ambiguous {
			p.Several = append(p.Several, link{Label: s.Key, Href: with(s.Key)})
			continue
		}
		if len(s.Names) > 0 {
			p.Label = subjectLabel(s)
		}
		for _, other := range s.Others {
			offer := link{Label: other, Href: with(append(slices.Clip(names), other)...)}
			if !slices.Contains(names, other) && !slices.Contains(p.Others, offer) {
				p.Others = append(p.Others, offer)
			}
		}
	}
}

// alertsOn returns the newest few alerts under any of a person's names.
func (v *visit) alertsOn(names []string, filter func(name string) detect.Filter) (alerts []*detect.Alert, err error) {
	const most = 5
	for _, name := range names {
		found, err := v.listAlerts(filter(name), most, "")
		if err != nil {
			return nil, err
		}
		alerts = append(alerts, found.Alerts...)
	}
	slices.SortFunc(alerts, func(a, b *detect.Alert) int { return cmp.Or(b.Last.Compare(a.Last), cmp.Compare(a.ID, b.ID)) })
	alerts = slices.CompactFunc(alerts, func(a, b *detect.Alert) bool { return a.ID == b.ID })
	return alerts[:min(len(alerts), most)], nil
}
