package e2e

import (
	"html"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/console"
	"github.com/auditkeep/auditkeep/internal/testenv/oidctest"
)

// consoleVisitor is a caller that keeps cookies, as a browser does, and follows no redirect.
type consoleVisitor struct{ caller }

func newConsoleVisitor(t *testing.T, root string) consoleVisitor {
	jar, _ := cookiejar.New(nil)
	client := &http.Client{Jar: jar, Timeout: patience, CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }}
	return consoleVisitor{caller{tb: t, client: client, url: root}}
}

func (v consoleVisitor) on(s *server) consoleVisitor {
	v.url = s.url
	return v
}

// consoleMatch returns the first group of a pattern in a page.
func consoleMatch(a answer, pattern string) string {
	a.tb.Helper()
	match := regexp.MustCompile(pattern).FindStringSubmatch(a.body)
	if match == nil {
		a.tb.Fatalf("%s is missing from:\n%s", pattern, a.body)
	}
	return html.UnescapeString(match[1])
}

func (v consoleVisitor) formToken() string {
	return consoleMatch(v.get("/sign-in"), `name="csrf" value="(\w+)"`)
}

func (v consoleVisitor) send(path string, form url.Values, headers ...string) answer {
	v.tb.Helper()
	return v.post(path, form.Encode(), append(headers, "Content-Type", "application/x-www-form-urlencoded")...)
}

// submit sends a form with its token, and the headers that a browser adds on plain HTTP.
func (v consoleVisitor) submit(path string, form url.Values) answer {
	v.tb.Helper()
	form.Set("csrf", v.formToken())
	return v.send(path, form, "Origin", "null")
}

func (v consoleVisitor) signIn(token, next string) answer {
	v.tb.Helper()
	return v.submit("/sign-in", url.Values{"token": {token}, "next": {next}})
}

func consoleLeadsTo(a answer, want string) {
	a.tb.Helper()
	if got := a.is(http.StatusSeeOther).header.Get("Location"); got != want {
		a.tb.Fatalf("led to %s, want %s", got, want)
	}
}

func TestConsoleSessionsOnTwoNodes(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		a, b := st.serve(), st.serve()
		officer, writer := st.token("officer", "auditor"), st.token("ehr", "writer")
		consoleChecksRoles(t, a, officer, writer)

		v := newConsoleVisitor(t, a.url)
		v.signIn("akt_mistyped", "/").is(http.StatusUnauthorized, "That token was refused")
		v.signIn(writer, "/").is(http.StatusForbidden, "for auditors and admins")
		v.send("/sign-in", url.Values{"token": {officer}}).is(http.StatusForbidden)
		v.get("/sign-in?token="+officer).is(http.StatusOK, `name="token"`)
		v.get("/alerts?rule=break-glass").is(http.StatusUnauthorized, `name="next" value="/alerts?rule=break-glass"`)
		consoleLeadsTo(v.signIn(officer, "//other.example/"), "/")
		signedIn := v.signIn(" "+officer+"\n", "/alerts?rule=break-glass")
		consoleLeadsTo(signedIn, "/alerts?rule=break-glass")
		wantContains(t, signedIn.header.Get("Set-Cookie"), "HttpOnly", "SameSite=Lax")

		page := v.on(b).get("/").is(http.StatusOK, "No system has sent an event yet", "Times are in UTC")
		wantContains(t, page.header.Get("Content-Security-Policy")+page.header.Get("Cache-Control")+page.header.Get("Referrer-Policy"),
			"default-src 'none'", "frame-ancestors 'none'", "no-store", "no-referrer")
		v.get("/fhir/AuditEvent").is(http.StatusUnauthorized)
		consoleChecksForms(v.on(b))

		kept, _, _ := strings.Cut(signedIn.header.Get("Set-Cookie"), ";")
		a.as("").get("/", "Cookie", kept).is(http.StatusOK)
		consoleLeadsTo(v.on(b).submit("/sign-out", url.Values{}), "/sign-in?done=signed-out")
		a.as("").get("/", "Cookie", kept).is(http.StatusUnauthorized, "Your session has ended")

		v.signIn(officer, "/").is(http.StatusSeeOther)
		st.run("token", "revoke", "--name", "officer").exits(0)
		v.on(b).get("/").is(http.StatusUnauthorized, "Your session has ended")

		for query, want := range map[string]int{"subtype=110122&outcome=0": 3, "subtype=110122&outcome=4": 2, "subtype=110123&agent.identifier=officer": 1} {
			if got := a.count(query); got != want {
				t.Errorf("%d records of %s, want %d", got, query, want)
			}
		}
	})
}

func consoleChecksRoles(t *testing.T, s *server, auditor, writer string) {
	s.as(auditor).get("/").is(http.StatusOK, "Overview")
	s.as(writer).get("/").is(http.StatusForbidden)
	s.as("").get("/").is(http.StatusUnauthorized, `name="token"`)
	if refused := s.count("type=110113&outcome=4"); refused != 2 {
		t.Errorf("%d refusals are recorded, want 2", refused)
	}
	for _, route := range console.Routes() {
		if method, path, _ := strings.Cut(strings.NewReplacer("{id}", "1", "{$}", "").Replace(route.Pattern), " "); !route.Public {
			s.as(writer).do(method, path, "").is(http.StatusForbidden, "not open to you")
			s.as("").do(method, path, "").is(http.StatusUnauthorized)
		}
	}
}

func consoleChecksForms(v consoleVisitor) {
	form := func(token string) url.Values { return url.Values{"patient": {"Patient/famous"}, "csrf": {token}} }
	stranger := newConsoleVisitor(v.tb.(*testing.T), v.url)
	v.send("/watch-list/add", form("")).is(http.StatusForbidden)
	v.send("/watch-list/add", form(stranger.formToken()), "Origin", "null").is(http.StatusForbidden)
	v.send("/watch-list/add", form(v.formToken()), "Origin", "https://other.example").is(http.StatusForbidden)
	v.send("/watch-list/add", form(v.formToken()), "Origin", "null", "Sec-Fetch-Site", "same-site").is(http.StatusForbidden)
	v.send("/sign-out", form("")).is(http.StatusForbidden)
	v.get("/watch-list").is(http.StatusOK, "Nobody is watched")
	consoleLeadsTo(v.submit("/watch-list/add", form("")), "/watch-list?done=watched")
	v.get("/watch-list").is(http.StatusOK, "Patient/famous", "by officer")
	v.submit("/watch-list/add", url.Values{"patient": {"Device/1"}}).is(http.StatusBadRequest, "not to a Patient")
	consoleLeadsTo(v.submit("/watch-list/remove", form("")), "/watch-list?done=unwatched")
}

func TestConsoleSingleSignOnAndPatients(t *testing.T) {
	t.Parallel()
	const base = "https://ehr.example.org/fhir"
	issuer, st := oidctest.New(t), newStore(t)
	s := st.serve("--oidc-issuer", issuer.URL, "--oidc-audience", oidctest.Audience, "--oidc-patient-base", base,
		"--oidc-client-id", "console", "--oidc-client-secret", "known to both")
	ehr := s.as(st.token("ehr", "writer", "--base", base))
	ehr.create(readOf("own", "seen-own", "2026-01-05T10:00:00Z"))
	other := ehr.create(readOf("other", "seen-other", "2026-01-05T11:00:00Z"))

	// atIssuer returns where the issuer sends the browser back to, after a change to the request.
	atIssuer := func(v consoleVisitor, name, value string) string {
		to, _ := url.Parse(v.get("/sign-in/oidc?next=/sources").is(http.StatusSeeOther).header.Get("Location"))
		query := to.Query()
		wantContains(t, query.Get("code_challenge_method")+query.Get("scope"), "S256", "openid", "user/AuditEvent.rs")
		query.Set(name, value)
		to.RawQuery = query.Encode()
		return v.get(to.String()).is(http.StatusFound).header.Get("Location")
	}
	v := newConsoleVisitor(t, s.url)
	issuer.Down.Store(true)
	v.get("/sign-in/oidc").is(http.StatusServiceUnavailable)
	issuer.Down.Store(false)
	v.get(atIssuer(v, "prompt", "login")).is(http.StatusUnauthorized, "did not let you in", "single sign-on")
	issuer.SignIn(oidctest.Claims{Subject: "u-1", Scope: "user/AuditEvent.c"})
	v.get(atIssuer(v, "prompt", "login")).is(http.StatusForbidden, "for auditors and admins")

	issuer.SignIn(oidctest.Claims{Subject: "u-2", Username: "privacy-officer", Scope: "user/AuditEvent.rs"})
	v.get(atIssuer(v, "state", "another")).is(http.StatusUnauthorized, "not started in this browser")
	v.get(atIssuer(v, "nonce", "another")).is(http.StatusUnauthorized, "ID token")
	v.get(atIssuer(v, "code_challenge", "another")).is(http.StatusUnauthorized, "refused the code")
	back := atIssuer(v, "prompt", "login")
	newConsoleVisitor(t, s.url).get(back).is(http.StatusUnauthorized, "not started in this browser")
	consoleLeadsTo(v.get(back), "/sources")
	v.get(back).is(http.StatusUnauthorized)
	v.get("/patients/timeline?patient=Patient/other").is(http.StatusOK, "privacy-officer", "seen-other")
	if n := s.count("log-of-patient=Patient/other&agent.identifier=oidc:u-2"); n != 1 {
		t.Errorf("%d records of the reading", n)
	}

	patient, jwt := newConsoleVisitor(t, s.url), issuer.Sign(oidctest.Claims{Subject: "p-1", Scope: "patient/AuditEvent.rs", Patient: "own"})
	consoleLeadsTo(patient.signIn(jwt, "/events"), "/reports/access")
	for _, c := range []caller{patient.caller, s.as(jwt)} {
		for _, query := range []string{"", "?patient=Patient/own&readers=true", "?format=csv", "?format=html"} {
			if body := c.get("/reports/access"+query).is(http.StatusOK, "seen-own").body; strings.Contains(body, "seen-other") || strings.Contains(body, "/events") {
				t.Errorf("the patient's report %s shows more: %s", query, body)
			}
		}
		for _, path := range []string{"/", "/events/" + other, "/reports/access?patient=own&patient=other", "/reports/disclosures?patient=own", "/validate"} {
			c.get(path).is(http.StatusForbidden)
		}
	}
}

func TestConsoleFindsAndExplains(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve("--no-auth", "--zone", "Asia/Tokyo", "--page-size", "2")
		v := newConsoleVisitor(t, s.url)
		named := strings.Replace(readOf("p1", "ward-a", "2026-01-05T16:30:00Z"), `"Patient/p1"`, `"Patient/p1","identifier":{"system":"urn:example:mrn","value":"M-1"}`, 1)
		first := s.create(named)
		s.create(strings.Replace(readOf("p1", "ward-b", "2026-01-07T01:00:00Z"), `"reference":"Patient/p1"`, `"type":"Patient","identifier":{"system":"urn:example:mrn","value":"M-1"}`, 1))
		s.create(strings.Replace(readOf("p2", "ward-a", "2026-01-20T01:00:00Z"), `"outcome":"0"`, `"outcome":"4"`, 1))
		for _, system := range []string{"north", "south"} {
			s.create(strings.Replace(readOf("p3", "ward-c", "2026-01-21T01:00:00Z"), "Patient/p3", "https://"+system+".example/Patient/p3", 1))
		}
		for query, want := range map[string]string{
			"": "5 events", "outcome=failure": "1 event", "user=ward-a": "2 events", "patient=M-1": "2 events", "patient=p1&action=read": "1 event",
			"from=2026-01-06&to=2026-01-06": "1 event", "source=Device/ehr&purpose=none": "5 events", "fhir=" + url.QueryEscape("agent=ward-b,ward-c"): "3 events",
			"own=true&fhir=subtype%3D110120": "1 event",
		} {
			if got := consoleMatch(v.get("/events?"+query), `id="total">([^<]+)`); got != want {
				t.Errorf("%s finds %s, want %s", query, got, want)
			}
		}
		list := v.get("/events").is(http.StatusOK, "Tue 6 Jan 2026: 1 event<", "Tue 20 Jan 2026: 1 event, 1 failed", "Wed 21 Jan 2026: 2 events")
		v.get(consoleMatch(list, `<a href="([^"]+)" tabindex="-1"><title>Tue 6 Jan`)).is(http.StatusOK, "1 event", "01:30:00", first)
		for range 2 {
			list = v.get(consoleMatch(list, `rel="next" href="([^"]+)"`))
		}
		list.is(http.StatusOK, first, "First page")
		v.get("/?period=all").is(http.StatusOK, `id="events">5<`, `id="failures">1<`, "Device/ehr")
		v.get("/events?fhir=colour%3Dred&user=kept").is(http.StatusBadRequest, "it is unknown", `value="kept"`)
		v.get("/events?cursor=cut").is(http.StatusBadRequest, "Start the search again")

		consoleLeadsTo(v.get("/patients?q=p1"), "/patients/timeline?patient=Patient%2Fp1")
		timeline := v.get("/patients/timeline?patient=Patient/p1").is(http.StatusOK, `id="total">1 event<`)
		timeline = v.get(consoleMatch(timeline, `href="([^"]+)">Include`)).is(http.StatusOK, `id="total">2 events<`)
		report := v.get(consoleMatch(timeline, `id="access-report" href="([^"]+)"`)).is(http.StatusOK, "ward-a", "ward-b", "Asia/Tokyo", "Signed")
		v.get(consoleMatch(report, `id="csv" href="([^"]+)"`)).is(http.StatusOK, "ward-a", "ward-b", s.url+"/events/", first)
		v.get("/patients?q=p3").is(http.StatusOK, "2 matches", "north.example", "south.example")
		v.get("/patients/timeline?patient=Patient/p3").is(http.StatusOK, "may be different people")
		v.get("/patients?q=nobody").is(http.StatusOK, "No event names this patient")
		consoleLeadsTo(v.get("/users?q=ward-b"), "/users/timeline?user=Practitioner%2Fward-b")

		v.get("/events/"+first).is(http.StatusOK, "Verified", "6 Jan 2026, 01:30:00 JST")
		if original := v.get("/events/" + first + "/original").body; original != named {
			t.Errorf("the original is %s", original)
		}
		proofFile := writeFile(t, st.dir, "proof.json", v.get("/events/"+first+"/proof").is(http.StatusOK).body)
		run(t, st.dir, "verify", proofFile, "--public-key", strings.TrimSpace(s.get("/log/key").body)).exits(0)
		v.get("/events/1-000000000000").is(http.StatusNotFound, "There is no such event")
		consoleChecksValidator(v, s, named)
	})
}

func consoleChecksValidator(v consoleVisitor, s *server, valid string) {
	token := consoleMatch(v.get("/validate"), `name="csrf" value="(\w+)"`)
	paste := func(text, profile string) answer {
		return v.send("/validate", url.Values{"event": {strings.ReplaceAll(text, "\n", "\r\n")}, "profile": {profile}, "csrf": {token}})
	}
	example := func(kind string) string {
		return consoleMatch(v.get("/validate?example="+kind), `(?s)wrap="off">\n(.*)</textarea>`)
	}
	before := s.count("_tag:not=self-audit")
	paste(example("fhir"), "").is(http.StatusOK, "A valid FHIR R4 event<", "<dt>Meets</dt><dd>IHE.BasicAudit.PatientRead")
	paste(example("faulty"), "").is(http.StatusOK, "Not a valid FHIR R4 event", "AuditEvent.action", "Line 24")
	paste(example("dicom"), "").is(http.StatusOK, "A valid DICOM audit message")
	paste(valid, "IHE.BasicAudit.PatientQuery").is(http.StatusOK, "misses a profile")
	paste(bundleOf("batch", valid, strings.Replace(valid, `"R"`, `"X"`, 1)), "").is(http.StatusOK, "A valid FHIR", "Not a valid FHIR")
	for _, format := range []string{"xml", "ttl"} {
		paste(s.get("/fhir/r5/AuditEvent/"+s.find("patient=p1")[0]+"?_format="+format).body, "").is(http.StatusOK, "A valid FHIR R5 event")
	}
	paste("a shopping list", "").is(http.StatusOK, "could not be read")
	paste(valid, "no-such-profile").is(http.StatusBadRequest, "no-such-profile")
	if after := s.count("_tag:not=self-audit"); after != before {
		v.tb.Errorf("validating stored %d events", after-before)
	}
}

// consoleDemo starts a demo whose temporary folder lies in temp, and returns its sign-in link.
func consoleDemo(t *testing.T, temp string, flags ...string) (*server, string) {
	cmd := command(t, t.TempDir(), append([]string{"serve", "--demo", "--listen", "127.0.0.1:0"}, flags...)...)
	cmd.Env = append(cmd.Env, "TMPDIR="+temp, "TMP="+temp)
	p := startProcess(t, cmd)
	token := p.await(`token for the API: (\S+)\n`)
	return &server{process: p, caller: caller{t, &http.Client{Timeout: patience}, p.await(`listening on (\S+)\n`), token}}, p.await(`Sign in: (\S+)\n`)
}

// TestDemo has the browser's walk in it, since a demo is costly to start.
func TestDemo(t *testing.T) {
	t.Parallel()
	temp, live := t.TempDir(), t.TempDir()
	run(t, live, "serve", "--demo", "--publish", live).exits(2, "synthetic")
	s, link := consoleDemo(t, temp, "--data", filepath.Join(live, "data"), "--key", filepath.Join(live, "log.key"), "--db", "not a database")

	v := newConsoleVisitor(t, s.url)
	v.get("/").is(http.StatusUnauthorized, "Synthetic data")
	consoleLeadsTo(v.get(link), "/")
	v.get("/alerts").is(http.StatusOK, "Synthetic data", "<strong>Break glass", "<strong>Family access", "<strong>Watched patient", "<strong>Silent source")
	v.get("/sources").is(http.StatusOK, "In step", "AuditEvent.entity.role")
	v.get("/reports/access?patient=patient-000042&format=html").is(http.StatusOK, "Synthetic data")
	if n := s.count("date=lt" + time.Now().AddDate(0, 0, -14).Format(time.DateOnly)); n < 1000 {
		t.Errorf("%d events are older than two weeks", n)
	}
	t.Run("in a browser", func(t *testing.T) { consoleWalk(t, s) })

	s.stop()
	for _, dir := range []string{temp, live} {
		if left, err := os.ReadDir(dir); err != nil || len(left) > 0 {
			t.Errorf("the demo left %v: %v", left, err)
		}
	}
}
