package console

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

// How many events one page of a report reads. The limits keep a page quick even for the busiest patient.
const (
	viewLimit = 250
	// disclosuresViewLimit is higher because few events are disclosures.
	disclosuresViewLimit = 750
	printLimit           = 1000
)

type reportPage struct {
	*report.Header
	Picker periodPicker
	// Back leads to the timeline of the report's person. A patient has no links into the log.
	Back             string
	Print, CSV, JSON string
	Pager            pager

	Facts  []report.Fact
	Tables []report.Table
	Health *report.SourceHealth
	// Choices are those who may be meant, if it is not clear who is.
	Choices []candidate
	// Views switches between forms of the report, and Scope between the whole person and the ids as given.
	Views []link
	Scope link
}

func showAccessReport(v *visit) error {
	patients := v.params("patient")
	if v.Principal.IsPatient() {
		if slices.ContainsFunc(patients, func(name string) bool { return !report.IsOwn(name, v.Principal.Patient) }) {
			v.reading = nil
			return v.Forbid(auditing)
		}
		patients = []string{v.Principal.Patient}
	}
	return v.report(report.KindAccess, report.Request{Patients: patients, SignedIn: v.Principal.IsPatient(), Readers: v.param("readers") != "" && !v.Principal.IsPatient()})
}

func showDisclosures(v *visit) error {
	return v.report(report.KindDisclosures, report.Request{Patients: v.params("patient")})
}

func showUserActivity(v *visit) error {
	return v.report(report.KindUser, report.Request{Users: v.params("user")})
}

func showSources(v *visit) error {
	return v.report(report.KindSources, report.Request{BySource: v.param("by") == "source"})
}

func (v *visit) report(kind report.Kind, request report.Request) error {
	v.startReading(kind.Subtype())
	span, err := v.period(allTime)
	if err != nil {
		return err
	}
	request.From = span.From
	request.To = span.To
	request.Zone = v.zone
	request.Exact = v.exact() && !request.SignedIn
	request.Cursor = v.param("cursor")
	request.Format = report.Format(v.param("format"))
	switch {
	case request.Format == "" && kind == report.KindDisclosures:
		request.Limit = disclosuresViewLimit
	case request.Format == "":
		request.Limit = viewLimit
	case request.Format == report.CSV || request.Format == report.JSON:
		request.Limit = report.MaxLimit
	case request.Format == report.HTML:
		request.Limit = printLimit
	default:
		return badRequest("The format must be html, csv or json.")
	}
	made, err := v.reports.Make(v.ctx, kind, v.reading, request)
	if err != nil {
		return err
	}
	if request.Format != "" {
		return v.sendReport(made, request.Format)
	}
	p := reportPage{
		Header: made.Head(), Picker: v.periodPicker(span), Pager: v.pager(made.Head().Next),
		Print: v.here("format", "html"), CSV: v.here("format", "csv"), JSON: v.here("format", "json"),
	}
	if health, ok := made.(*report.SourceHealth); ok {
		p.Health = health
		p.Views = []link{{"By sender", v.here("by", ""), !request.BySource}, {"By reporting system", v.here("by", "source"), request.BySource}}
		return v.show(page{Template: "sources", Title: p.Title, Section: "/sources", Content: p})
	}
	p.Facts = report.Facts(made)
	p.Tables = report.Tables(made)
	// Readers are few, and were asked for, so they come first.
	if last := len(p.Tables) - 1; request.Readers {
		p.Tables = slices.Concat(p.Tables[last:], p.Tables[:last])
	}
	if !request.SignedIn {
		if err := v.addOfficersLinks(&p, request); err != nil {
			return err
		}
	}
	return v.show(page{Template: "report", Title: p.Title, Section: "/people", Content: p})
}

// addOfficersLinks adds the ways on from a report on a person, which a signed-in patient does not get.
func (v *visit) addOfficersLinks(p *reportPage, request report.Request) error {
	h := handle{identity.User, request.Users}
	if p.Kind != report.KindUser {
		h = handle{identity.Patient, request.Patients}
		query := changed(v.query, "cursor", "", "readers", "")
		p.Views = []link{
			{"Access report", withQuery("/reports/access", query), p.Kind == report.KindAccess && !request.Readers},
			{"With trail readers", withQuery("/reports/access", changed(query, "readers", "true")), request.Readers},
			{"Disclosures", withQuery("/reports/disclosures", query), p.Kind == report.KindDisclosures},
		}
	}
	p.Back = h.timeline(p.Picker.params("exact", v.param("exact"))...)
	codes := p.NoticeCodes()
	inDoubt := slices.Contains(codes, report.NoticeUnknown) || slices.Contains(codes, report.NoticeAmbiguous)
	switch {
	case request.Exact:
		p.Scope = link{Label: "Cover the whole person", Href: v.here("exact", "")}
	case !inDoubt && !slices.Contains(codes, report.NoticeMatched): // a name, or a loose spelling, is nobody's exact id
		p.Scope = link{Label: "Cover only " + strings.Join(h.Texts, " and "), Href: v.here("exact", "true")}
	}
	if !inDoubt {
		return nil
	}
	return v.Directory.Read(v.ctx, func(view *directory.View) error {
		answer, err := view.Resolve(directory.Question{Role: h.Role, Texts: h.Texts, Exact: request.Exact})
		if err != nil {
			return err
		}
		p.Choices, err = v.choices(view, answer)
		return err
	})
}

func (v *visit) sendReport(made report.Report, format report.Format) error {
	var links report.Links
	head := made.Head()
	if !v.Principal.IsPatient() {
		links.Event = v.RootURL() + eventHref("")
	}
	if v.Demo {
		head.Notices = append(head.Notices, report.Notice{Code: "synthetic", Text: "Synthetic data: this is a demo, and none of it is real."})
	}
	if head.Next != "" {
		links.Next = v.RootURL() + v.here("cursor", head.Next)
	}
	var body bytes.Buffer
	if err := report.Write(&body, made, format, links); err != nil {
		return err
	}
	if format != report.HTML {
		return v.download(fmt.Sprintf("%s-report-%s.%s", head.Kind, v.now.Format(dateLayout), format), format.MediaType(), body.Bytes())
	}
	v.W.Header().Set("Content-Security-Policy", report.PagePolicy()+"; frame-ancestors 'none'")
	return v.send(http.StatusOK, format.MediaType(), body.Bytes())
}
