package node

import (
	"context"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/console"
	"github.com/auditkeep/auditkeep/internal/server/rest"
	"github.com/auditkeep/auditkeep/internal/testkit/oidctest"
)

// Who is let in. Any other valid credential gets 403, and all the rest 401.
const (
	everyone  = "everyone"
	anyValid  = "writer auditor admin patient"
	writers   = "writer admin"
	auditors  = "auditor admin"
	ownReport = "auditor admin patient"
	admins    = "admin"
	feeds     = "feed admin"
	// ownForm routes are open to the console's own forms, whose token these requests lack.
	ownForm = "form"
)

var admitted = map[string]string{
	"GET /healthz": everyone, "GET /readyz": everyone, "GET {base}/metadata": everyone,
	"GET /metrics": admins,

	"POST {base}": writers, "POST {base}/{$}": writers, "POST {base}/AuditEvent": writers, "POST {base}/AuditEvent/{$}": writers,
	"PUT {base}/AuditEvent/{id}":       everyone, // all get 405 but a lenient writer
	"POST {base}/AuditEvent/$validate": anyValid, "{base}": anyValid, "{base}/": anyValid,
	"GET {base}/AuditEvent/{id}": auditors, "GET {base}/AuditEvent/{id}/_history/{version}": auditors,
	"GET {base}/AuditEvent": auditors, "GET {base}/AuditEvent/{$}": auditors,
	"GET {base}/AuditEvent/_search": auditors, "POST {base}/AuditEvent/_search": auditors,
	"GET {base}/Patient/{id}/AuditEvent": auditors, "POST {base}/Patient/{id}/AuditEvent/_search": auditors,
	"GET {base}/Practitioner/{id}/AuditEvent": auditors, "POST {base}/Practitioner/{id}/AuditEvent/_search": auditors,
	"GET {base}/Device/{id}/AuditEvent": auditors, "POST {base}/Device/{id}/AuditEvent/_search": auditors,
	"GET /syslogsearch": auditors,

	"GET {base}/$export": auditors, "POST {base}/$export": auditors,
	"GET {base}/AuditEvent/$export": auditors, "POST {base}/AuditEvent/$export": auditors, "GET {base}/AuditEvent/$evidence": auditors,
	"GET {base}/_export/{job}": auditors, "DELETE {base}/_export/{job}": auditors, "GET {base}/_export/{job}/{file}": auditors,

	"GET /log/key": anyValid, "GET /log/keys": anyValid, "GET /log/checkpoint": anyValid, "GET /log/witnessed": anyValid,
	"GET /log/consistency": anyValid, "GET /log/proof/{id}": auditors, "GET /log/original/{id}": auditors,

	"GET /api/reports/access": ownReport, "GET /api/reports/disclosures": ownReport,
	"GET /api/reports/user": auditors, "GET /api/reports/sources": auditors,
	"GET /api/alerts": auditors, "GET /api/alerts/{id}": auditors, "POST /api/alerts/{id}/review": auditors,
	"GET /api/watched-patients": auditors, "POST /api/watched-patients": auditors, "DELETE /api/watched-patients": auditors,

	"POST /api/import":    writers,
	"POST /api/directory": feeds, "GET /api/directory": auditors, "GET /api/people": auditors, "GET /api/directory/suggestions": auditors,
	"POST /api/directory/link": auditors, "POST /api/directory/unlink": auditors, "POST /api/directory/forget": admins,
	"GET /api/sources": admins, "POST /api/sources": admins, "POST /api/sources/test": admins,

	"GET /assets/{name}": everyone, "GET /sign-in": everyone, "POST /sign-in": ownForm, "GET /sign-in/oidc": everyone,
	"GET /sign-in/callback": everyone, "POST /sign-out": ownForm,
	"GET /{$}": auditors, "GET /events": auditors, "GET /events/{id}": auditors, "GET /events/{id}/original": auditors,
	"GET /events/{id}/proof": auditors, "GET /patients": auditors, "GET /patients/timeline": auditors, "GET /users": auditors,
	"GET /users/timeline": auditors, "GET /reports/access": ownReport, "GET /reports/disclosures": auditors,
	"GET /reports/activity": auditors, "GET /sources": auditors, "GET /alerts": auditors, "GET /alerts/{id}": auditors,
	"POST /alerts/{id}/review": auditors, "GET /watch-list": auditors, "POST /watch-list/add": auditors,
	"GET /people": auditors, "GET /people/details": auditors, "POST /people/link": auditors, "POST /people/unlink": auditors, "GET /directory": auditors,
	"POST /watch-list/remove": auditors, "GET /validate": auditors, "POST /validate": auditors,
}

// withNode calls test with a running node that has every feature, and its handler.
func withNode(t *testing.T, config Config, test func(*node, *rest.Server)) {
	config.Store.Folder = t.TempDir()
	n := newNode(config)
	if err := n.configure(); err != nil {
		t.Fatal(err)
	}
	err := WithRepository(t.Context(), config.Store.Open, n.repoConfig, func(repo *repository.Repository) error {
		n.repo = repo
		return n.run(t.Context(), func(context.Context) error {
			test(n, rest.New(n.rest))
			return nil
		})
	})
	if err != nil {
		t.Fatal(err)
	}
}

func credentialsFor(t *testing.T, repo *repository.Repository, issuer *oidctest.Issuer) map[string]string {
	past := time.Now().Add(-time.Hour)
	token := func(role access.Role, change func(*access.Token)) string {
		secret, token, err := access.NewToken(string(role), role, "", past)
		if change != nil {
			change(&token)
		}
		if err == nil {
			err = repo.AddToken(t.Context(), token, selfaudit.Caller{})
		}
		if err != nil {
			t.Fatal(err)
		}
		return secret
	}
	all := oidctest.Claims{Subject: "app", Scope: "system/*.cruds"}
	expired := all
	expired.Expires = past
	return map[string]string{
		"writer": token(access.Writer, nil), "auditor": token(access.Auditor, nil), "admin": token(access.Admin, nil),
		"patient":        issuer.Sign(oidctest.Claims{Subject: "p", Scope: "patient/AuditEvent.rs", Patient: "https://ehr.example.org/fhir/Patient/1"}),
		"feed":           token(access.Directory, nil),
		"none":           "",
		"unknown":        access.SecretPrefix + strings.Repeat("0", 64),
		"expired":        token(access.Admin, func(token *access.Token) { token.Expires = past }),
		"revoked":        token(access.Admin, func(token *access.Token) { token.Revoked = past }),
		"expired JWT":    issuer.Sign(expired),
		"wrongly signed": issuer.SignWithWrongKey(all),
	}
}

var wildcard = regexp.MustCompile(`\{\w+\}`)

func requestFor(pattern, base, secret string) *http.Request {
	method, path, found := strings.Cut(pattern, " ")
	if !found {
		method, path = http.MethodGet, pattern
	}
	path = wildcard.ReplaceAllString(strings.NewReplacer(rest.BasePath, base, "{$}", "").Replace(path), "1")
	r := httptest.NewRequest(method, path, nil)
	if secret != "" {
		r.Header.Set("Authorization", "Bearer "+secret)
	}
	return r
}

func TestEveryRouteAgainstEveryCredential(t *testing.T) {
	issuer := oidctest.New(t)
	config := DefaultConfig()
	config.Access.OIDCIssuer = issuer.URL
	config.Access.OIDCAudience = oidctest.Audience
	withNode(t, config, func(n *node, server *rest.Server) {
		var patterns []string
		for _, route := range server.Routes {
			patterns = append(patterns, route.Pattern)
		}
		for _, route := range console.Routes() {
			patterns = append(patterns, route.Pattern)
		}
		for pattern := range admitted {
			if !slices.Contains(patterns, pattern) {
				t.Errorf("%s has a row but is no route", pattern)
			}
		}
		credentials := credentialsFor(t, n.repo, issuer)
		for _, pattern := range patterns {
			who, ok := admitted[pattern]
			if !ok {
				t.Errorf("%s has no row", pattern)
				continue
			}
			bases := []string{""}
			if strings.Contains(pattern, rest.BasePath) {
				bases = []string{"/fhir", "/fhir/stu3", "/fhir/r4", "/fhir/r4b", "/fhir/r5"}
			}
			for name, secret := range credentials {
				for _, base := range bases {
					answer := httptest.NewRecorder()
					server.ServeHTTP(answer, requestFor(pattern, base, secret))
					if got, want := verdictOf(answer.Code), verdictFor(who, name); got != want {
						t.Errorf("%s %s with credential %q: status %d, want %s", pattern, base, name, answer.Code, want)
					}
				}
			}
		}
	})
}

func verdictFor(who, credential string) string {
	switch {
	case who == everyone || slices.Contains(strings.Fields(who), credential):
		return "let in"
	case who == ownForm || credential == "feed" || slices.Contains(strings.Fields(anyValid), credential):
		return http.StatusText(http.StatusForbidden)
	}
	return http.StatusText(http.StatusUnauthorized)
}

// verdictOf counts a 400 or 404 as let in: the requests are empty.
func verdictOf(status int) string {
	if status == http.StatusUnauthorized || status == http.StatusForbidden || status >= http.StatusInternalServerError {
		return http.StatusText(status)
	}
	return "let in"
}
