package console

import (
	"cmp"
	"slices"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/mentions"
	"github.com/auditkeep/auditkeep/internal/people"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
)

type timelinePage struct {
	listing
	Who *selected
	// Asked are the texts that name the person, each with a link that drops it, if there are several.
	Asked []link
	// Others are ids that may be the person's too, each with a link that adds it. The console never adds one itself.
	Others   []link
	otherIDs []identity.ID
	// Whole leads from the ids as given to the whole person, and OtherRole to the timeline of a patient who is a user too.
	Whole     string
	OtherRole link

	Details, Report, Disclosures, AllAlerts string
	Alerts                                  []*detect.Alert
	Watch                                   watchState
}

func showPatient(v *visit) error {
	p, err := v.timeline(identity.Patient, "/reports/access")
	if err != nil || p == nil {
		return err
	}
	markFoundByDocument(p.Rows, p.Who)
	p.Disclosures = p.Who.handle.at("/reports/disclosures", p.Period.params("exact", v.param("exact"))...)
	if p.Watch, err = v.watchState(p.Who, p.otherIDs); err != nil {
		return err
	}
	return v.show(page{Template: "patient", Title: "Patient timeline", Section: "/people", Content: p})
}

func showUser(v *visit) error {
	p, err := v.timeline(identity.User, "/reports/activity")
	if err != nil || p == nil {
		return err
	}
	for _, e := range p.events {
		at := slices.IndexFunc(e.Agents, func(a event.Agent) bool { return p.Who.Covered.HasAgent(&a) })
		if at >= 0 && p.Who.Person() == nil && p.Who.IsClear() {
			p.Who.Job = cmp.Or(p.Who.Job, capital(labels(e.Agents[at].Roles)))
		}
	}
	return v.show(page{Template: "user", Title: "User timeline", Section: "/people", Content: p})
}

// timeline returns what a patient's and a user's have in common. If nobody is named, it answers with the search and returns nil.
func (v *visit) timeline(role identity.Role, reportPath string) (*timelinePage, error) {
	h := v.asked(role)
	if h.Texts == nil {
		return nil, v.redirect("/" + role.String() + "s")
	}
	span, err := v.period(allTime)
	if err != nil {
		return nil, err
	}
	p := &timelinePage{Details: h.details(), Report: h.at(reportPath, span.params("exact", v.param("exact"))...), AllAlerts: h.at("/alerts", "state", "all")}
	if p.Who, err = v.selectPerson(h, span); err != nil {
		return nil, err
	}
	where, err := v.withoutCorrected(p.Who.Where(), span)
	if err != nil {
		return nil, err
	}
	if p.listing, err = v.list(search.Query{Where: where}); err != nil {
		return nil, err
	}
	shown := make([]*event.Summary, len(p.events))
	for i, e := range p.events {
		shown[i] = e.Summary
	}
	p.Who.CheckNames(shown)
	if p.Alerts, err = v.alertsOn(p.Who); err != nil {
		return nil, err
	}
	return p, v.offerOtherViews(p)
}

// withoutCorrected leaves out the rejected entries whose acts a corrected copy tells, as reports do.
func (v *visit) withoutCorrected(where search.Expr, span period) (search.Expr, error) {
	err := v.Repository.View(v.ctx, func(r ledger.Reader) error {
		head, err := r.Head()
		if err != nil {
			return err
		}
		corrections, err := mentions.Log{Repo: v.Repository, Reader: r}.Corrections(where, span.spans(), head.Size)
		where = corrections.Without(where)
		return err
	})
	return where, err
}

func (v *visit) offerOtherViews(p *timelinePage) error {
	h := p.Who.handle
	if len(h.Texts) > 1 {
		for i, text := range h.Texts {
			p.Asked = append(p.Asked, link{Label: text, Href: v.hereWith(handle{h.Role, slices.Concat(h.Texts[:i], h.Texts[i+1:])})})
		}
	}
	if v.exact() {
		p.Whole = v.here("exact", "")
		return nil
	}
	if person := p.Who.Person(); person != nil {
		v.showsPatient(person.IDs(identity.Patient)...)
		p.OtherRole = otherTimeline(person, h.Role)
	}
	return v.Directory.Read(v.ctx, func(view *directory.View) error {
		suggestions, err := view.SuggestFor(p.Who.Answer)
		for _, s := range suggestions {
			if s.B.Role == h.Role {
				v.showsSide(s.B)
				p.otherIDs = append(p.otherIDs, s.B.ID)
				p.Others = append(p.Others, link{Label: s.B.ID.Label(), Href: v.hereWith(handle{h.Role, append(slices.Clip(h.Texts), s.B.ID.String())})})
			}
		}
		return err
	})
}

// otherTimeline leads to a person's timeline in the role that is not being shown, if they have that role.
func otherTimeline(p *people.Person, shown identity.Role) link {
	other := identity.User
	label := "As a user"
	if shown == identity.User {
		other = identity.Patient
		label = "As a patient"
	}
	ids := p.IDs(other)
	if len(ids) == 0 {
		return link{}
	}
	return link{Label: label, Href: handle{other, []string{ids[0].String()}}.timeline()}
}

func markFoundByDocument(rows []eventRow, patient *selected) {
	for i := range rows {
		rows[i].ByDocument = patient.ByDocument(rows[i].ID)
	}
}
