package main

import (
	"bytes"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"time"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

// consoleRounds is how often each page is asked for, each time about another patient, user or event.
const consoleRounds = 30

var consoleScenario = scenario{
	name:   "console",
	about:  "each page of the console, with its record of the reading; the aim is under 200 ms",
	atSize: measureConsole,
}

// consolePage returns an address for a sampled activity, and text that the page must hold.
type consolePage struct {
	name  string
	build func(a *synthetic.Activity) (path, want string)
}

func (l *filledLog) consolePages(eventPaths, alertPaths []string) []consolePage {
	fixed := func(name, path, want string) consolePage {
		return consolePage{name, func(*synthetic.Activity) (string, string) { return path, want }}
	}
	oneOf := func(name string, paths []string, want string) consolePage {
		return consolePage{name, func(*synthetic.Activity) (string, string) { return paths[l.random.IntN(len(paths))], want }}
	}
	onPatient := func(name, path string) consolePage {
		return consolePage{name, func(a *synthetic.Activity) (string, string) { return path + a.Patient.Reference(), a.Patient.MRN }}
	}
	return []consolePage{
		fixed("overview", "/", "State of the log"),
		fixed("overview of all time", "/?period=all", "Busiest systems"),
		fixed("all events", "/events", "Next page"),
		fixed("failures", "/events?outcome=failure", "tried to"),
		oneOf("event", eventPaths, "Verified"),
		{"patient timeline", func(a *synthetic.Activity) (string, string) {
			return "/patients/timeline?patient=" + a.Patient.Reference(), `id="total">` + count(l.tallies[subject{patient: a.Patient}].events) + " event"
		}},
		onPatient("access report", "/reports/access?patient="),
		onPatient("disclosures", "/reports/disclosures?patient="),
		fixed("patient finder", "/patients", "Find patient"),
		fixed("user finder", "/users?q=nurse", "Find user"),
		{"user timeline", func(a *synthetic.Activity) (string, string) {
			return "/users/timeline?user=" + url.QueryEscape(a.User.Reference()), a.User.Label
		}},
		{"user activity", func(a *synthetic.Activity) (string, string) {
			return "/reports/activity?user=" + a.User.ID, a.User.Label
		}},
		fixed("alerts", "/alerts?state=all", "Severity"),
		oneOf("alert", alertPaths, "Evidence"),
		fixed("watch list", "/watch-list", "Reason"),
		fixed("source health", "/sources", "bench-writer"),
		fixed("validator", "/validate", "Profile"),
	}
}

func measureConsole(r *run, log *filledLog) error {
	c, err := r.dial(log.root, log.auditor)
	if err != nil {
		return err
	}
	defer c.close()
	if err := raiseAlert(log.server); err != nil {
		return err
	}
	log.events++
	eventPaths, eventsErr := awaitLinks(c, "/events")
	alertPaths, alertsErr := awaitLinks(c, "/alerts")
	if err := errors.Join(eventsErr, alertsErr); err != nil {
		return err
	}
	for _, page := range log.consolePages(eventPaths, alertPaths) {
		var times []time.Duration
		for i := range log.sample[:min(len(log.sample), consoleRounds)] {
			path, want := page.build(&log.sample[i])
			start := time.Now()
			answer, err := c.get(path)
			times = append(times, time.Since(start))
			if err != nil {
				return err
			} else if !bytes.Contains(answer, []byte(want)) {
				return fmt.Errorf("%s lacks %q", path, want)
			}
		}
		r.recordLatency(log.size, "console, "+page.name, times)
	}
	return nil
}

// raiseAlert reports an emergency access, since ordinary traffic need raise no alert. No other scenario's search finds it.
func raiseAlert(s *server) error {
	c, err := s.run.dial(s.base, s.writer)
	if err != nil {
		return err
	}
	defer c.close()
	_, err = c.post("/AuditEvent", fmt.Appendf(nil, `{"resourceType":"AuditEvent","type":{"code":"rest"},"action":"R","recorded":%q,"outcome":"0",`+
		`"purposeOfEvent":[{"coding":[{"system":"http://terminology.hl7.org/CodeSystem/v3-ActReason","code":"BTG"}]}],`+
		`"agent":[{"who":{"reference":"Practitioner/bench"},"requestor":true}],"source":{"observer":{"display":"bench"}},`+
		`"entity":[{"what":{"reference":"Patient/bench"}}]}`, time.Now().Format(time.RFC3339)), http.StatusCreated)
	return err
}

// awaitLinks returns the paths of a list's rows, once it has some.
func awaitLinks(c *conn, list string) (paths []string, err error) {
	row := regexp.MustCompile(`class="row" href="([^"]+)"`)
	for deadline := time.Now().Add(answerWait); time.Now().Before(deadline) && c.ctx.Err() == nil; time.Sleep(100 * time.Millisecond) {
		answer, err := c.get(list)
		for _, match := range row.FindAllSubmatch(answer, -1) {
			paths = append(paths, string(match[1]))
		}
		if err != nil || paths != nil {
			return paths, err
		}
	}
	return nil, fmt.Errorf("%s lists nothing", list)
}
