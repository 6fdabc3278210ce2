package main

import (
	"encoding/json"
	"fmt"
	"net/url"
	"time"

	"github.com/auditkeep/auditkeep/internal/review/report"
	"github.com/auditkeep/auditkeep/internal/synthetic"
)

var reportScenario = scenario{
	name:   "report",
	about:  "a patient's access report and disclosures, a user's activity, and source health, each signed and recorded",
	atSize: measureReports,
}

// reportAnswer is what is checked of a report in JSON.
type reportAnswer struct {
	TotalEvents, TotalEntries int
	Next                      string
	Checkpoint                struct{ Signed bool }
	Rows                      []struct{ Events []string }
}

func measureReports(r *run, log *filledLog) error {
	c, err := r.dial(log.root, log.auditor)
	if err != nil {
		return err
	}
	defer c.close()
	ofPatient := func(kind, format string) func(*synthetic.Activity) (string, int) {
		return func(a *synthetic.Activity) (string, int) {
			return kind + "?format=" + format + "&patient=" + a.Patient.Reference(), log.tallies[subject{patient: a.Patient}].events
		}
	}
	for _, kind := range []struct {
		name string
		ask  func(*synthetic.Activity) (path string, events int)
		// check is nil for a page.
		check func(reportAnswer, int) bool
	}{
		{"access report", ofPatient("access", "json"), listsAll},
		{"access report as a page", ofPatient("access", "html"), nil},
		{"accounting of disclosures", ofPatient("disclosures", "json"), func(a reportAnswer, events int) bool { return a.TotalEvents == events }},
		{"a user's activity in a week", log.userWeek, listsAll},
		{"source health", func(*synthetic.Activity) (string, int) { return "sources?by=source", log.events },
			func(a reportAnswer, events int) bool { return a.TotalEntries == events && len(a.Rows) > 0 }},
	} {
		var times []time.Duration
		for i := range log.sample {
			path, events := kind.ask(&log.sample[i])
			start := time.Now()
			body, err := c.get("/api/reports/" + path)
			times = append(times, time.Since(start))
			if err != nil {
				return err
			}
			var answer reportAnswer
			if kind.check != nil && (json.Unmarshal(body, &answer) != nil || !answer.Checkpoint.Signed || !kind.check(answer, events)) {
				return fmt.Errorf("%s is not a signed report of the %d events that were sent: it counts %d", path, events, max(answer.TotalEvents, answer.TotalEntries))
			}
		}
		r.recordLatency(log.size, kind.name, times)
	}
	return r.ctx.Err()
}

func (l *filledLog) userWeek(a *synthetic.Activity) (string, int) {
	from := l.feed.start.Add(time.Duration(l.weekOf(a)) * week)
	query := url.Values{"user": {a.User.Reference()}, "from": {from.Format(time.RFC3339)}, "to": {from.Add(week - time.Second).Format(time.RFC3339)}}
	return "user?" + query.Encode(), l.tallies[subject{user: a.User, week: l.weekOf(a)}].events
}

// listsAll reports whether a report lists every event, or as many as one part holds.
func listsAll(a reportAnswer, events int) bool {
	listed := 0
	for _, row := range a.Rows {
		listed += len(row.Events)
	}
	return a.TotalEvents == events && (listed == events || a.Next != "" && listed >= report.DefaultLimit)
}
