package e2e

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
)

// The ways to write one synthetic patient and one user. Those that need the directory come last.
var (
	patientSpellings = []string{
		"urn:oid:2.999.1|0009434765", "2.999.1|0009434765", "0009434765^^^&2.999.1&ISO", "0009434765", "000 943 4765", "000-943-4765", "9434765",
		"2.999.1|9434765", "Zoë Müller", "muller, zoe",
		dirEHR + "/Patient/z1", "HTTPS://EHR.example/fhir/patient/z1", "PATIENT/z1", "Zoe\u0308 Mu\u0308ller 3 Feb 1980",
	}
	userSpellings = []string{
		"urn:example:login|j\u00f6rg", "j\u00f6rg", "J\u00d6RG", "jo\u0308rg", `CORP\j` + "\u00f6rg", "j\u00f6rg@corp.example", "Jörg Weiß", "weiss jorg",
		"Practitioner/j1", "practitioner/j1",
	}
)

const (
	patientSpellingsOfEvents, userSpellingsOfEvents = 10, 8

	spelledPeople = `{"resourceType":"Patient","id":"z1","name":[{"given":["Zoë"],"family":"Müller"}],"birthDate":"1980-02-03",` +
		`"identifier":[{"system":"urn:oid:2.999.1","value":"0009434765"}]}` + "\n" +
		`{"resourceType":"Practitioner","id":"j1","name":[{"given":["Jörg"],"family":"Weiß"}],"identifier":[{"system":"urn:example:login","value":"jörg"}]}`
)

// spelled is a served log in which one user has read one patient's record, and someone else another's.
type spelled struct {
	*server
	t       *testing.T
	visitor consoleVisitor
	// theirs are newest first.
	theirs []string
	other  string
}

func newSpelled(t *testing.T, withDirectory bool) *spelled {
	st := newStore(t)
	s := &spelled{server: st.serve("--watch", "0009434765", "--watch", "Patient/other"), t: t}
	ehr := s.as(st.token("ehr", "writer", "--base", dirEHR))
	if withDirectory {
		st.run("directory", "import", "--base", dirEHR, writeFile(t, st.dir, "people.ndjson", spelledPeople)).exits(0)
		s.theirs = []string{ehr.create(readOf("z1", "j1", "2026-03-02T09:00:00Z"))}
	}
	byIdentifiers := strings.NewReplacer(
		`"reference":"Patient/x"`, `"type":"Patient","display":"Zoë Müller","identifier":{"system":"urn:oid:2.999.1","value":"0009434765"}`,
		`"reference":"Practitioner/x"`, `"display":"Jörg Weiß","identifier":{"system":"urn:example:login","value":"jörg"}`,
	).Replace(readOf("x", "x", "2026-03-02T10:00:00Z"))
	s.theirs = append([]string{ehr.create(byIdentifiers)}, s.theirs...)
	s.other = ehr.create(readOf("other", "someone", "2026-03-02T11:00:00Z"))
	s.visitor = newConsoleVisitor(t, s.url)
	s.visitor.signIn(s.token, "/").is(http.StatusSeeOther)
	return s
}

// shows fails the test unless an answer has all of the person's events, and not the other's.
func (s *spelled) shows(door, spelling, text string) {
	s.t.Helper()
	for _, id := range s.theirs {
		if !strings.Contains(text, id) {
			s.t.Errorf("%s misses an event of %q:\n%.1500s", door, spelling, text)
			return
		}
	}
	if strings.Contains(text, s.other) {
		s.t.Errorf("%s has someone else's event for %q", door, spelling)
	}
}

func (s *spelled) inEveryAnswer(role, spelling, reportName string, pages ...string) {
	s.t.Helper()
	query := "?" + url.Values{role: {spelling}}.Encode()
	s.shows("report", spelling, s.store.run("report", reportName, "--"+role, spelling).exits(0).stdout)
	for _, route := range []string{"/api/reports/" + reportName, "/api/alerts"} {
		s.shows(route, spelling, s.get(route+query).is(http.StatusOK).body)
	}
	for _, page := range pages {
		s.shows(page, spelling, s.visitor.get(page+query).is(http.StatusOK).body)
	}
	if page := s.visitor.get("/alerts" + query).is(http.StatusOK).body; strings.Count(page, `href="/alerts/1"`)+strings.Count(page, `href="/alerts/2"`) == 0 {
		s.t.Errorf("the console has no alert for %q", spelling)
	}

	search := "?q=" + url.QueryEscape(spelling)
	found := decodeJSON[struct{ People []struct{ IDs []string } }](s.t, s.get("/api/people"+search).is(http.StatusOK).body).People
	if len(found) != 1 {
		s.t.Fatalf("/api/people finds %d for %q", len(found), spelling)
	}
	for _, id := range found[0].IDs {
		s.shows("an id from /api/people", spelling, s.get("/api/reports/"+reportName+"?"+url.Values{role: {id}}.Encode()).is(http.StatusOK).body)
	}
	s.shows("the console's search", spelling, s.visitor.follow(s.visitor.get("/"+role+"s"+search)).is(http.StatusOK).body)
	s.store.run("directory", "find", spelling).exits(0, map[string]string{"patient": "Müller", "user": "Weiß"}[role])
}

func (s *spelled) inEveryWatch(spelling string) {
	s.t.Helper()
	s.shows("rules test", spelling, s.store.run("rules", "test", "--watch", spelling, "--output", "json").exits(0).stdout)
	if strings.Contains(strings.ToLower(spelling), "ller") {
		return // a watch file has ids, and no names
	}
	file := writeFile(s.t, s.store.dir, "watched.txt", spelling+"  # a note\n")
	s.shows("a watch file", spelling, s.store.run("rules", "test", "--watch-file", file, "--output", "json").exits(0).stdout)
}

func (s *spelled) inTheWatchList(spelling string) {
	s.t.Helper()
	const watches = "/api/watched-patients"
	s.post(watches, fmt.Sprintf(`{"patient":%q}`, spelling)).is(http.StatusOK)
	s.visitor.submit("/watch-list/remove", url.Values{"patient": {patientSpellings[0]}}).is(http.StatusSeeOther)
	s.visitor.submit("/watch-list/add", url.Values{"patient": {spelling}}).is(http.StatusSeeOther)
	consoleLacks(s.get(watches).is(http.StatusOK), "matches nobody")
	if a := s.do(http.MethodDelete, watches+"?patient="+url.QueryEscape(patientSpellings[0]), ""); a.status >= 300 {
		s.t.Errorf("the watch on %q is not the patient's: %s", spelling, a.body)
	}
}

func (s *spelled) inAHold(spelling string) {
	s.t.Helper()
	hold := strings.TrimSpace(s.store.run("hold", "place", "--patient", spelling, "--reason", "a case").exits(0).stdout)
	s.store.run("purge", "--before", retentionCutOff(), "--confirm").exits(0)
	s.store.run("hold", "lift", hold).exits(0)
	for _, id := range s.theirs {
		if s.get("/fhir/AuditEvent/"+id).status != http.StatusOK {
			s.t.Fatalf("a hold on %q lost an event", spelling)
		}
	}
	s.get("/fhir/AuditEvent/" + s.other).is(http.StatusGone)
}

func TestEverySpellingGivesTheSamePersonEverywhere(t *testing.T) {
	t.Parallel()
	for name, withDirectory := range map[string]bool{"with a directory": true, "by events alone": false} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			patients := patientSpellings
			users := userSpellings
			if !withDirectory {
				patients = patients[:patientSpellingsOfEvents]
				users = users[:userSpellingsOfEvents]
			}
			s := newSpelled(t, withDirectory)
			eventually(t, "an alert for each event", func() bool {
				alerts := s.get("/api/alerts").body
				return strings.Contains(alerts, s.theirs[0]) && strings.Contains(alerts, s.other)
			})
			for _, watched := range []string{"0009434765", "Patient/other"} {
				s.visitor.submit("/watch-list/remove", url.Values{"patient": {watched}}).is(http.StatusSeeOther)
			}
			for _, spelling := range users {
				s.inEveryAnswer("user", spelling, "user", "/users/timeline", "/reports/activity", "/events")
			}
			for _, spelling := range patients {
				s.inEveryAnswer("patient", spelling, "access", "/patients/timeline", "/reports/access", "/events")
				s.inEveryWatch(spelling)
				s.inTheWatchList(spelling)
			}
			for _, spelling := range patients {
				s.inAHold(spelling)
			}
		})
	}
}
