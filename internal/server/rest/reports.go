package rest

import (
	"bytes"
	"cmp"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/review/report"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// ReportNoticesHeader lists the codes of a report's notices, or "none", for callers that do not parse its format.
const ReportNoticesHeader = "Report-Notices"

// ReportRoutes serves each report under /api/reports/.
func ReportRoutes(reporter *report.Reporter) []Route {
	route := func(kind report.Kind, rule gate.Rule) Route {
		return Route{Pattern: "GET /api/reports/" + string(kind), Rule: rule, Handle: func(x *Exchange) error { return x.serveReport(reporter, kind) }}
	}
	return []Route{
		route(report.KindAccess, gate.ReadOwnReport),
		route(report.KindDisclosures, gate.ReadOwnReport),
		route(report.KindUser, gate.ReadReports),
		route(report.KindSources, gate.ReadReports),
	}
}

func (x *Exchange) serveReport(reporter *report.Reporter, kind report.Kind) error {
	query, malformed := url.ParseQuery(x.R.URL.RawQuery)
	if !x.Principal.Can(gate.ReadReports.Needs) && !x.confineToOwnPatient(query) {
		return x.Forbid(gate.ReadReports.Needs)
	}
	reading := x.newReading(kind.Subtype())
	if malformed != nil {
		return x.failReading(reading, problemf(http.StatusBadRequest, "invalid", "the query is malformed: percent-encode its values"))
	}
	var made report.Report
	request, err := report.ParseQuery(kind, query, x.Search.Zone)
	request.SignedIn = !x.Principal.Can(access.Search)
	if err == nil {
		made, err = reporter.Make(x.R.Context(), kind, reading, request)
	}
	if err != nil {
		return x.failReading(reading, err)
	}
	var body bytes.Buffer
	if err := report.Write(&body, made, request.Format, x.reportLinks(query, made.Head().Next)); err != nil {
		return err
	}
	if err := reading.Record(x.R.Context()); err != nil {
		return err
	}
	x.setReportHeaders(made.Head(), request.Format)
	x.send(http.StatusOK, request.Format.MediaType(), body.Bytes())
	return nil
}

// confineToOwnPatient makes a query ask for the patient of the caller's token. It
// reports false if the token has none, or if the query names anyone else.
func (x *Exchange) confineToOwnPatient(query url.Values) bool {
	own := x.Principal.Patient
	other := func(text string) bool { return text != "" && !report.IsOwn(text, own) }
	if !x.Principal.CanReadReportOf(own) || slices.ContainsFunc(query["patient"], other) {
		return false
	}
	query.Set("patient", own)
	return true
}

func (x *Exchange) reportLinks(query url.Values, next string) (links report.Links) {
	// A patient may not read the events themselves, which can name other patients.
	if x.Principal.Can(access.Read) {
		links.Event = x.RootURL() + "/fhir/r4/AuditEvent/"
	}
	if next != "" {
		query.Set("cursor", next)
		links.Next = x.RootURL() + x.R.URL.EscapedPath() + "?" + query.Encode()
	}
	return links
}

func (x *Exchange) setReportHeaders(h *report.Header, format report.Format) {
	header := x.W.Header()
	header.Set(ReportNoticesHeader, cmp.Or(strings.Join(h.NoticeCodes(), ","), "none"))
	switch format {
	case report.HTML:
		header.Set("Content-Security-Policy", report.PagePolicy()+"; frame-ancestors 'none'")
	case report.CSV:
		header.Set("Content-Disposition", `attachment; filename="`+string(h.Kind)+h.Made.Format("-2006-01-02")+`.csv"`)
	}
}
