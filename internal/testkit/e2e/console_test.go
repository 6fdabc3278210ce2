package e2e

import (
	"html"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/server/console"
	"github.com/auditkeep/auditkeep/internal/testkit/certtest"
	"github.com/auditkeep/auditkeep/internal/testkit/oidctest"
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
	onEachStore(t, func(t *testing.T, st *store) {
		const base = "https://ehr.example.org/fhir"
		issuer := oidctest.New(t)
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
	})
}

func TestConsoleByClientCertificate(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		ca := certtest.NewCA(t, "test CA")
		own := ca.Issue(t, "repository")
		s := st.serve("--tls-cert", own.CertFile, "--tls-key", own.KeyFile, "--client-ca", ca.CertFile, "--client-role", "auditor=CN=office")
		with := func(name string) consoleVisitor {
			v := newConsoleVisitor(t, s.url)
			v.client.Transport = &http.Transport{TLSClientConfig: ca.ClientConfig(ca.Issue(t, name))}
			return v
		}
		office, workstation, form := with("office"), with("workstation"), url.Values{"patient": {"Patient/1"}}
		wantContains(t, office.get("/").is(http.StatusOK, "<strong>office</strong>").header.Get("Set-Cookie"), "__Host-", "Secure")
		office.send("/watch-list/add", form).is(http.StatusForbidden) // a browser offers its certificate whoever asks
		office.submit("/watch-list/add", form).is(http.StatusSeeOther)
		workstation.get("/").is(http.StatusForbidden)
		workstation.signIn(s.token, "/").is(http.StatusSeeOther)
		workstation.get("/").is(http.StatusOK, "test-admin")
	})
}
