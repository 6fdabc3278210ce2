package rest

import (
	"bytes"
	"cmp"
	"errors"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

// ReportNoticesHeader lists the codes of a report's notices, or "none", for callers that do not parse its format.
const ReportNoticesHeader = "Report-Notices"

// ReportRoutes serves each report under /api/reports/.
func ReportRoutes(reporter *report.Reporter) []Route {
	route := func(kind report.Kind, needs access.Permission) Route {
		return Route{Pattern: "GET /api/reports/" + string(kind), Needs: needs, Handle: func(x *Exchange) error { return x.serveReport(reporter, kind) }}
	}
	// A patient's reports check their caller against the patient.
	return []Route{
		route(report.KindAccess, 0), route(report.KindDisclosures, 0), route(report.KindUser, access.Search), route(report.KindSources, access.Search),
	}
}

func (x *Exchange) serveReport(reporter *report.Reporter, kind report.Kind) error {
	query, malformed := url.ParseQuery(x.R.URL.RawQuery)
	if !x.Principal.Can(access.Search) && !x.confineToOwnPatient(query) {
		return x.forbid(access.Search)
	}
	reading := x.newReading(kind.Subtype())
	if malformed != nil {
		return x.failReading(reading, problemf(http.StatusBadRequest, "invalid", "the query is malformed: percent-encode its values"))
	}
	var made report.Report
	request, err := report.ParseQuery(kind, query, x.Search.Zone)
	if err == nil {
		made, err = reporter.Make(x.R.Context(), kind, reading, request)
	}
	if bad, ok := errors.AsType[*report.RequestError](err); ok {
		err = problemf(http.StatusBadRequest, "invalid", "%v", bad)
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
		links.Event = x.rootURL() + "/fhir/r4/AuditEvent/"
	}
	if next != "" {
		query.Set("cursor", next)
		links.Next = x.rootURL() + x.R.URL.EscapedPath() + "?" + query.Encode()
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
