package rest

import (
	"net/http"
	"net/url"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/review/report"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

const alertsPath = "/api/alerts"

// AlertRoutes serves alerts, their review and the watch list.
func AlertRoutes() []Route {
	return []Route{
		{Pattern: "GET " + alertsPath, Rule: gate.ReadAlerts, Handle: listAlerts},
		{Pattern: "GET " + alertsPath + "/{id}", Rule: gate.ReadAlerts, Handle: readAlert},
		{Pattern: "POST " + alertsPath + "/{id}/review", Rule: gate.ReviewAlerts, Handle: reviewAlert},
		{Pattern: "GET " + watchPath, Rule: gate.ReadWatchList, Handle: listWatches},
		{Pattern: "POST " + watchPath, Rule: gate.ChangeWatchList, Handle: addWatch},
		{Pattern: "DELETE " + watchPath, Rule: gate.ChangeWatchList, Handle: removeWatch},
	}
}

type alertList struct {
	Alerts  []*detect.Alert `json:"alerts"`
	Total   int             `json:"total"`
	Next    string          `json:"next,omitzero"`
	Notices []report.Notice `json:"notices,omitempty"`
}

func listAlerts(x *Exchange) error {
	q, err := x.parseAlertQuery()
	if err != nil {
		return err
	}
	reading := x.newReading(detect.AlertsRead)
	if q.Patient != "" {
		reading.Names(detect.ParsePatient(q.Patient))
	}
	var page *detect.Page
	err = x.Directory.Read(x.R.Context(), func(v *directory.View) (err error) {
		page, err = detect.Find(v, q.Filter, q.count, q.cursor)
		return err
	})
	if err != nil {
		return x.failReading(reading, err)
	}
	for _, a := range page.Alerts {
		reading.Names(a.PatientReferences()...)
	}
	if err := reading.Record(x.R.Context()); err != nil {
		return err
	}
	list := alertList{Alerts: page.Alerts, Total: page.Total, Notices: page.Notices}
	if page.Next != "" {
		q.values.Set("cursor", page.Next)
		list.Next = x.RootURL() + alertsPath + "?" + q.values.Encode()
	}
	return x.sendJSON(http.StatusOK, list)
}

type alertQuery struct {
	detect.Filter
	count  int
	cursor string
	values url.Values
}

// parseAlertQuery refuses what it does not know, since an ignored filter would mislead.
func (x *Exchange) parseAlertQuery() (q alertQuery, err error) {
	if q.values, err = url.ParseQuery(x.R.URL.RawQuery); err != nil {
		return q, problemf(http.StatusBadRequest, "invalid", "the query is malformed: %v", err)
	}
	var count, state, severity string
	targets := map[string]*string{
		"state": &state, "rule": &q.Rule, "severity": &severity, "user": &q.User, "patient": &q.Patient, "event": &q.Event,
		"count": &count, "_count": &count, "cursor": &q.cursor,
	}
	for name, values := range q.values {
		if targets[name] == nil || len(values) > 1 {
			return q, problemf(http.StatusBadRequest, "invalid",
				"%q is unknown or repeated: use each of state, rule, severity, user, patient, event, count and cursor at most once", name)
		}
		*targets[name] = values[0]
	}
	q.count = x.Search.DefaultCount
	if count != "" {
		q.count, err = strconv.Atoi(count)
		if err != nil || q.count < 0 {
			return q, problemf(http.StatusBadRequest, "invalid", "count must be a whole number from 0")
		}
	}
	q.count = min(q.count, x.Search.MaxCount)
	if state != "" {
		q.State, err = detect.ParseState(state)
	}
	if severity != "" && err == nil {
		q.Severity, err = detect.ParseSeverity(severity)
	}
	return q, err
}

func readAlert(x *Exchange) error {
	var a *detect.Alert
	err := x.Repository.View(x.R.Context(), func(r ledger.Reader) (err error) {
		a, err = detect.Get(r, x.R.PathValue("id"))
		return err
	})
	if err != nil {
		return x.failReading(x.newReading(detect.AlertsRead), err)
	}
	return x.sendAlert(a)
}

func reviewAlert(x *Exchange) error {
	var review struct {
		State detect.State `json:"state"`
		Note  string       `json:"note"`
	}
	if err := x.readAlertBody(&review, `{"state": "explained", "note": "..."}`); err != nil {
		return err
	}
	a, err := x.ReviewAlert(x.R.PathValue("id"), review.State, review.Note)
	if err != nil {
		return err
	}
	return x.sendAlert(a)
}

func (x *Exchange) sendAlert(a *detect.Alert) error {
	err := x.Directory.Read(x.R.Context(), func(v *directory.View) error { return detect.Introduce(v, a) })
	if err != nil {
		return err
	}
	reading := x.newReading(detect.AlertsRead)
	reading.Names(a.PatientReferences()...)
	if err := reading.Record(x.R.Context()); err != nil {
		return err
	}
	return x.sendJSON(http.StatusOK, a)
}
