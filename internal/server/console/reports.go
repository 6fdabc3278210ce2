package console

import (
	"bytes"
	"fmt"
	"net/http"
	"slices"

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
	// About is the patient or user that the report is about, and Back leads to their timeline. A patient has no links into the log.
	About            []string
	Back             string
	Print, CSV, JSON string
	Pager            pager

	Trail    *report.Trail
	Tables   []reportTable
	Activity *report.UserActivity
	Health   *report.SourceHealth
	// Views switches between forms of the report.
	Views []link
}

type reportTable struct {
	Heading string
	Rows    []report.Row
	// Ambiguous says that the rows may be of several patients, so each row names its own.
	Ambiguous bool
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
	return v.show(v.layOut(&p, made))
}

func (v *visit) layOut(p *reportPage, made report.Report) page {
	shown := page{Template: "report", Title: p.Title, Section: "/patients", Content: p}
	switch r := made.(type) {
	case *report.Access:
		p.Trail = &r.Trail
		p.Tables = []reportTable{{"Who used the record", r.Rows, r.Ambiguous}}
		if r.Readers != nil {
			p.Tables = slices.Insert(p.Tables, 0, reportTable{Heading: "Who read this audit trail", Rows: r.Readers})
		}
	case *report.Disclosures:
		p.Trail = &r.Trail
		p.Tables = []reportTable{{"Disclosures", r.Rows, r.Ambiguous}}
	case *report.UserActivity:
		p.Activity = r
		p.Tables = []reportTable{{Heading: "Activity", Rows: r.Rows}}
		p.About = r.Asked
		shown.Section = "/users"
		p.Back = href("/users/timeline", p.Picker.params("user", v.param("user"))...)
	case *report.SourceHealth:
		bySource := v.param("by") == "source"
		p.Health = r
		shown.Template = "sources"
		shown.Section = "/sources"
		p.Views = []link{{"By sender", v.here("by", ""), !bySource}, {"By reporting system", v.here("by", "source"), bySource}}
	}
	if p.Trail == nil {
		return shown
	}
	p.About = p.Trail.Asked
	if !v.Principal.IsPatient() {
		query := changed(v.query, "cursor", "", "readers", "")
		p.Back = withQuery("/patients/timeline", query)
		p.Views = []link{
			{"Access report", withQuery("/reports/access", query), p.Kind == report.KindAccess && len(p.Tables) == 1},
			{"With trail readers", withQuery("/reports/access", changed(query, "readers", "true")), len(p.Tables) > 1},
			{"Disclosures", withQuery("/reports/disclosures", query), p.Kind == report.KindDisclosures},
		}
	}
	return shown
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
