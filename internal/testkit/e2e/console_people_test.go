package e2e

import (
	"html"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/oidctest"
)

const consoleBase = "https://ehr.example.org/fhir"

// consolePeople has a patient with two ids, her namesake, and a nurse who changed units. All are synthetic.
const consolePeople = `{"resourceType":"Patient","id":"p1","identifier":[{"system":"urn:example:mrn","value":"0042"}],"name":[{"given":["Renée"],"family":"Müller"}],"birthDate":"1980-02-03"}
{"resourceType":"Patient","id":"p2","name":[{"given":["Renée"],"family":"Müller"}],"birthDate":"1955-11-30"}
{"resourceType":"Practitioner","id":"n1","name":[{"given":["Omar"],"family":"Haddad"}]}
{"resourceType":"Organization","id":"east","name":"East Ward"}
{"resourceType":"Organization","id":"west","name":"West Ward"}
{"resourceType":"PractitionerRole","id":"r1","practitioner":{"reference":"Practitioner/n1"},"organization":{"reference":"Organization/east"},"code":[{"text":"Nurse"}],"period":{"end":"2026-01-05"}}
{"resourceType":"PractitionerRole","id":"r2","practitioner":{"reference":"Practitioner/n1"},"organization":{"reference":"Organization/west"},"code":[{"text":"Nurse"}],"period":{"start":"2026-01-06"}}
{"resourceType":"Encounter","id":"e1","status":"finished","class":{"code":"IMP"},"subject":{"reference":"Patient/p1"},"serviceProvider":{"reference":"Organization/east"},"participant":[{"individual":{"reference":"Practitioner/n1"}}],"period":{"start":"2026-01-02","end":"2026-01-04"}}
`

// consoleHospital serves consolePeople, with three events of p1 (one only by its document), one of p2, and one of a stranger.
func consoleHospital(t *testing.T, st *store, flags ...string) (*server, consoleVisitor) {
	st.run("directory", "import", writeFile(t, st.dir, "people.ndjson", consolePeople), "--base", consoleBase).exits(0)
	s := st.serve(flags...)
	ehr := s.as(st.token("ehr", "writer", "--base", consoleBase))
	const document = `{"what":{"reference":"DocumentReference/d1"}}`
	ehr.create(strings.Replace(readOf("p1", "n1", "2026-01-03T10:00:00Z"), `"entity":[`, `"entity":[`+document+",", 1))
	ehr.create(strings.Replace(readOf("x", "n1", "2026-01-08T10:00:00Z"), `"reference":"Patient/x"`, `"type":"Patient","identifier":{"system":"urn:example:mrn","value":"0042"}`, 1))
	ehr.create(strings.Replace(readOf("x", "archive", "2026-01-09T10:00:00Z"), "Patient/x", "DocumentReference/d1", 1))
	ehr.create(readOf("p2", "other", "2026-01-10T10:00:00Z"))
	ehr.create(strings.Replace(readOf("p9", "other", "2026-01-11T10:00:00Z"), `"Patient/p9"`, `"Patient/p9","display":"Inés Prieto","identifier":{"system":"urn:example:lab","value":"L-9"}`, 1))
	v := newConsoleVisitor(t, s.url)
	v.signIn(s.token, "/").is(http.StatusSeeOther)
	return s, v
}

func consoleLacks(a answer, texts ...string) {
	a.tb.Helper()
	for _, text := range texts {
		if strings.Contains(a.body, text) {
			a.tb.Errorf("the page has %q:\n%s", text, a.body)
		}
	}
}

// consoleSend sends the first form to a path that follows some text in a page, with its hidden fields and a reason.
func consoleSend(v consoleVisitor, page answer, after, path, reason string) answer {
	v.tb.Helper()
	start := `(?s)` + regexp.QuoteMeta(after) + `.*?<form method="post" action="`
	form := url.Values{"reason": {reason}}
	for _, field := range regexp.MustCompile(`name="(\w+)" value="([^"]*)"`).FindAllStringSubmatch(consoleMatch(page, start+path+`[^>]*>(.*?)</form>`), -1) {
		form.Add(field[1], html.UnescapeString(field[2]))
	}
	return v.send(consoleMatch(page, start+`(`+path+`[^"]*)"`), form)
}

func (v consoleVisitor) follow(a answer) answer {
	v.tb.Helper()
	return v.get(a.is(http.StatusSeeOther).header.Get("Location"))
}

func TestEveryBoxOfTheConsoleTakesTheSamePerson(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s, v := consoleHospital(t, st)
		for _, text := range []string{"mull", "RENEE", "muller, renee"} {
			v.get("/people?q="+url.QueryEscape(text)).is(http.StatusOK, "2 matches", "born 3 Feb 1980", "born 30 Nov 1955", "urn:example:mrn|0042")
		}
		if n := s.count("subtype=directory-read&log-of-patient=" + consoleBase + "/Patient/p2"); n != 3 {
			t.Errorf("%d records of the three searches that showed a patient", n)
		}
		v.get("/people?q=3.2.1980").is(http.StatusOK, "1 match", "Renée Müller")
		v.get("/people?q=hadd").is(http.StatusOK, "Omar Haddad", "Nurse, West Ward")
		v.get("/people?q=ines").is(http.StatusOK, "Inés Prieto", "known only from events")

		boxes := []string{"/patients/timeline", "/events", "/reports/access", "/alerts", "/people/details"}
		for _, text := range []string{"patient/p1", "42", "urn:example:mrn|0042", "renee muller 1980-02-03"} {
			for _, box := range boxes {
				page := v.get(box+"?patient="+url.QueryEscape(text)).is(http.StatusOK, "Renée Müller")
				consoleLacks(page, "Whom do you mean", "Patient/p2")
				if box == boxes[0] || box == boxes[1] {
					page.is(http.StatusOK, `id="total">3 events<`, "Found by its study or document", "(Nurse, East Ward)", "(Nurse, West Ward)")
				}
			}
		}
		for _, box := range boxes {
			both := v.get(box+"?patient=Renee+Muller").is(http.StatusOK, `data-notice="ambiguous"`, "Whom do you mean", "born 30 Nov 1955")
			consoleLacks(v.get(consoleMatch(both, `(?s)Whom do you mean.*?href="([^"]+)"`)).is(http.StatusOK, "Renée Müller"), "Whom do you mean")
			consoleLacks(v.get(box+"?patient=Nobody+Atall").is(http.StatusOK, `data-notice="unknown"`), "No events", "No event matches", "No alert matches", "No use of")
		}
		v.get("/users/timeline?user=omar+haddad").is(http.StatusOK, "<h1>Omar Haddad", `id="total">2 events<`)
		v.get("/users/timeline?user=hadd").is(http.StatusOK, `data-notice="unknown"`, "Whom do you mean", "Omar Haddad")
		v.get("/reports/activity?user=n1").is(http.StatusOK, "2 actions on 1 patient")
		for _, format := range []string{"", "html"} {
			v.get("/reports/access?patient=p1&format="+format).is(http.StatusOK, "born 1980-02-03", "Ids covered", "urn:example:mrn|0042", "Systems reporting", "West Ward")
			consoleLacks(v.get("/reports/access?patient=p1&exact=true&format="+format).is(http.StatusOK, "Only the ids as given"), "8 Jan 2026")
		}

		both := v.submit("/watch-list/add", url.Values{"patient": {"Renee Muller"}}).is(http.StatusBadRequest, "nobody was added", "born 3 Feb 1980", "Nobody is watched")
		v.get(consoleMatch(both, `(?s)Whom do you mean.*?href="([^"]+)"`)).is(http.StatusOK, `name="patient" value="`+consoleBase)
		watch := func(text string) answer { return v.follow(v.submit("/watch-list/add", url.Values{"patient": {text}})) }
		consoleLacks(watch("renee muller 1980-02-03").is(http.StatusOK, "<strong>Renée Müller"), "matches nobody")
		watch("Patient/mistyped").is(http.StatusOK, "of 1 watch below", "This watch matches nobody")
		v.get("/patients/timeline?patient=42").is(http.StatusOK, ">Watched<")
		s.as(st.token("lab", "writer", "--base", consoleBase)).create(readOf("p1", "n1", "2026-01-12T10:00:00Z"))
		eventually(t, "the alert", func() bool {
			return strings.Contains(v.get("/alerts?patient=42&user=omar+haddad").body, "<strong>Watched patient")
		})
		v.get("/alerts/1").is(http.StatusOK, "Omar Haddad</a> (Nurse, West Ward)", ">Renée Müller</a>")
		consoleLacks(v.get("/").is(http.StatusOK, "Omar Haddad"), "Müller")

		s.create(strings.Replace(readOf("p2", "n1", "2026-01-13T10:00:00Z"), `"Patient/p2"`, `"`+consoleBase+`/Patient/p2","display":"Jonas Weber"`, 1))
		v.get("/patients/timeline?patient=p2").is(http.StatusOK, "two different names", "Jonas Weber")
	})
}

func TestAnOfficerLinksAndUnlinksInTheConsole(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		_, v := consoleHospital(t, st)
		covers := func(events string) {
			v.get("/patients/timeline?patient=p1").is(http.StatusOK, `id="total">`+events+"<")
		}
		page := v.get("/people/details?patient=p1&q=1955-11-30").is(http.StatusOK, "3 Feb 1980", "2 Jan 2026 to 4 Jan 2026", "East Ward", "With Omar Haddad")
		v.get("/people/details?user=n1").is(http.StatusOK, "Nurse, East Ward", "Until 5 Jan 2026", "Since 6 Jan 2026")

		consoleSend(v, page, "Link to Renée Müller", "/people/link", " ").is(http.StatusBadRequest, "Nothing was changed", "Give a reason")
		v.send("/people/link", url.Values{"patient": {"p1", "p2"}, "reason": {"no token"}}).is(http.StatusForbidden)
		v.submit("/people/link", url.Values{"patient": {"p1", "Patient/p1"}, "reason": {"twice"}}).is(http.StatusBadRequest, "spellings of one id")
		covers("3 events")
		page = consoleSend(v, page, "Link to Renée Müller", "/people/link", "Asked at the desk").is(http.StatusOK, "different names or dates of birth", "Linked by an officer")
		covers("4 events")
		page = v.follow(consoleSend(v, page, `Patient/p2</code>`, "/people/unlink", "Her mother")).is(http.StatusOK, "Unlinked, and recorded")
		consoleLacks(page, "Patient/p2", "Linked by an officer")
		covers("3 events")

		page = v.get("/directory").is(http.StatusOK, "<dt>Patients</dt><dd>2<", "events give both for one person", "urn:example:lab|L-9")
		page = v.follow(consoleSend(v, page, "Link these two", "/people/link", "The laboratory confirms it"))
		page.is(http.StatusOK, "Linked, and recorded", "suggest none")
		v.get("/people/details?patient=L-9").is(http.StatusOK, "Inés Prieto", "Patient/p9", "Linked by an officer")
	})
}

func TestAPatientsOwnReportShowsNobodyElse(t *testing.T) {
	t.Parallel()
	st := newStore(t)
	issuer := oidctest.New(t)
	s, _ := consoleHospital(t, st, "--oidc-issuer", issuer.URL, "--oidc-audience", oidctest.Audience, "--oidc-patient-base", consoleBase)
	s.create(strings.Replace(readOf("p1", "n1", "2026-01-12T10:00:00Z"), `"Patient/p1"`, `"`+consoleBase+`/Patient/p1","identifier":{"system":"urn:example:lab","value":"L-9"}`, 1))
	patient := s.as(issuer.Sign(oidctest.Claims{Subject: "p", Scope: "patient/AuditEvent.rs", Patient: "p1"}))
	for _, format := range []string{"", "html", "csv", "json"} {
		consoleLacks(patient.get("/reports/access?format="+format).is(http.StatusOK, "Omar Haddad", "West Ward"), "Patient/p2", "1955", "L-9", "Prieto", "/people")
	}
	for _, path := range []string{"/people?q=muller", "/people/details?patient=p1", "/directory"} {
		patient.get(path).is(http.StatusForbidden)
	}
}
