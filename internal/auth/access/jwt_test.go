package access

import (
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/oidctest"
)

const patientBase = "https://ehr.example/fhir"

func setUpOIDC(t *testing.T) (*Authenticator, *fixture, *oidctest.Issuer) {
	t.Helper()
	t.Parallel()
	issuer := oidctest.New(t)
	a, f := setUp(t, Config{OIDCIssuer: issuer.URL, OIDCAudience: oidctest.Audience, PatientBase: patientBase + "/"})
	return a, f, issuer
}

func TestScopes(t *testing.T) {
	for want, scopes := range map[Permission]string{
		Create:                 "system/AuditEvent.c system/AuditEvent.write user/*.cud",
		Read:                   "system/AuditEvent.r",
		Search:                 "user/AuditEvent.s",
		Read | Search:          "system/AuditEvent.rs user/AuditEvent.read system/*.read",
		Create | Read | Search: "system/AuditEvent.cruds system/*.* user/AuditEvent.* user/*.crs",
		ReadOwnReport:          "patient/AuditEvent.rs patient/AuditEvent.read patient/*.* patient/*.cruds",
		0: "openid admin system/Patient.rs system/AuditEvent system/AuditEvent. system/AuditEvent.sr system/AuditEvent.rr system/AuditEvent.ud " +
			"system/AuditEvent.rs?site=a system/auditevent.rs other/AuditEvent.rs patient/AuditEvent.c patient/AuditEvent.r patient/AuditEvent.rs?date=2025",
	} {
		for scope := range strings.FieldsSeq(scopes) {
			if got := scopePermissions(scope); got != want {
				t.Errorf("%s grants %05b, want %05b", scope, got, want)
			}
		}
	}
}

func TestJWTVerdicts(t *testing.T) {
	a, f, issuer := setUpOIDC(t)
	good := strings.Split(issuer.Sign(oidctest.Claims{Subject: "u"}), ".")
	other := strings.Split(issuer.Sign(oidctest.Claims{Subject: "v"}), ".")
	header := func(text string) string { return base64.RawURLEncoding.EncodeToString([]byte(text)) }
	raw := func(members string) string {
		return issuer.SignPayload(fmt.Appendf(nil, `{"iss":%q,"aud":["x",%q],%s}`, issuer.URL, oidctest.Audience, members))
	}
	for _, c := range []struct{ name, jwt, want string }{
		{"person", issuer.Sign(oidctest.Claims{Subject: "u", ClientID: "app"}), "oidc:u"},
		{"client", issuer.Sign(oidctest.Claims{ClientID: "app"}), "oidc:app"},
		{"nobody", issuer.Sign(oidctest.Claims{}), "no subject"},
		{"audience list", raw(`"azp":"app","exp":99999999999,"scp":"a b"`), "oidc:app"},
		{"for ever", raw(`"sub":"u"`), "no expiry"},
		{"odd claim", raw(`"sub":"u","scope":5`), "malformed"},
		{"expired", issuer.Sign(oidctest.Claims{Subject: "u", Expires: f.now.Add(-time.Second)}), "expired"},
		{"early", issuer.Sign(oidctest.Claims{Subject: "u", NotBefore: f.now.Add(time.Hour)}), "not yet valid"},
		{"skewed", issuer.Sign(oidctest.Claims{Subject: "u", NotBefore: f.now.Add(10 * time.Second)}), "oidc:u"},
		{"audience", issuer.Sign(oidctest.Claims{Subject: "u", Audience: "other"}), "wrong audience"},
		{"issuer", issuer.Sign(oidctest.Claims{Subject: "u", Issuer: "https://other.example"}), "wrong issuer"},
		{"wrong key", issuer.SignWithWrongKey(oidctest.Claims{Subject: "u"}), "bad signature"},
		{"changed payload", good[0] + "." + other[1] + "." + good[2], "bad signature"},
		{"unsigned", header(`{"alg":"none"}`) + "." + good[1] + ".", "bad signature"},
		{"shared secret", header(`{"alg":"HS256"}`) + "." + good[1] + "." + good[2], "bad signature"},
		{"noise", "!.!.!", "malformed"},
		{"no patient", issuer.Sign(oidctest.Claims{Subject: "u", Scope: "patient/AuditEvent.rs"}), string(BadPatient)},
	} {
		if got := verdict(a.AuthenticateSecret(t.Context(), c.jwt)); got != c.want {
			t.Errorf("%s: got %q, want %q", c.name, got, c.want)
		}
	}
	if n := issuer.KeyFetches.Load(); n != 1 {
		t.Errorf("the keys were fetched %d times, want once", n)
	}
}

func TestJWTPermissions(t *testing.T) {
	a, _, issuer := setUpOIDC(t)
	const own, another = patientBase + "/Patient/7", patientBase + "/Patient/8"
	for _, c := range []struct {
		claims  oidctest.Claims
		want    Permission
		patient string
	}{
		{oidctest.Claims{Scope: "openid"}, 0, ""},
		{oidctest.Claims{Scope: "openid system/AuditEvent.c", Patient: "7"}, Create, ""},
		{oidctest.Claims{Scp: []string{"user/AuditEvent.r", "user/AuditEvent.s"}}, Read | Search, ""},
		{oidctest.Claims{Scope: "patient/*.*", Patient: "7"}, ReadOwnReport, own},
		{oidctest.Claims{Scope: "patient/*.rs user/*.rs", Patient: "7"}, Read | Search, ""},
	} {
		c.claims.Subject = "u"
		p, err := a.AuthenticateSecret(t.Context(), issuer.Sign(c.claims))
		if err != nil || p.Role != "" || p.Scopes != c.want || p.Patient != c.patient {
			t.Fatalf("%+v: %+v, %v", c.claims, p, err)
		}
		if p.CanReadReportOf(own) != (c.want&(Search|ReadOwnReport) != 0) || p.CanReadReportOf(another) != p.Can(Search) || p.CanReadReportOf("") != p.Can(Search) {
			t.Errorf("%+v may read the wrong reports", c.claims)
		}
	}
}

func TestBindPatient(t *testing.T) {
	const own = patientBase + "/Patient/7"
	for _, c := range []struct{ claim, base, want string }{
		{"7", patientBase, own},
		{"Patient/7", patientBase, own},
		{own, patientBase, own},
		{own, "", own},
		{"7", "", ""},
		{"/Patient/7", "", ""},
		{"https://other.example/Patient/7", patientBase, ""},
		{"7,8", patientBase, ""},
		{"Group/7", patientBase, ""},
		{own + "/_history/1", "", ""},
		{own + ",https://other.example/Patient/8", "", ""},
	} {
		if got := bindPatient(c.claim, c.base); got != c.want {
			t.Errorf("%q under %q: got %q, want %q", c.claim, c.base, got, c.want)
		}
	}
}

func TestCachedJWTStillExpires(t *testing.T) {
	a, f, issuer := setUpOIDC(t)
	jwt := issuer.Sign(oidctest.Claims{Subject: "u", Expires: f.now.Add(time.Minute)})
	expect(t, a, jwt, "oidc:u")
	f.now = f.now.Add(time.Minute)
	expect(t, a, jwt, "expired")
}

func TestIssuerOutage(t *testing.T) {
	a, _, issuer := setUpOIDC(t)
	issuer.Down.Store(true)
	jwt := issuer.Sign(oidctest.Claims{Subject: "u"})
	expect(t, a, jwt, "unavailable")
	issuer.Down.Store(false)
	expect(t, a, jwt, "oidc:u")
	issuer.Down.Store(true)
	expect(t, a, issuer.Sign(oidctest.Claims{Subject: "v"}), "oidc:v")
}

func TestKeyRotation(t *testing.T) {
	a, _, issuer := setUpOIDC(t)
	expect(t, a, issuer.Sign(oidctest.Claims{Subject: "u"}), "oidc:u")
	withdrawn := issuer.Sign(oidctest.Claims{Subject: "v"})
	issuer.RotateKey()
	expect(t, a, issuer.Sign(oidctest.Claims{Subject: "w"}), "oidc:w")

	const callers = 20
	var group sync.WaitGroup
	for range callers {
		group.Go(func() { expect(t, a, withdrawn, "bad signature") })
	}
	group.Wait()
	if n := issuer.KeyFetches.Load(); n > callers/2 {
		t.Errorf("%d callers with an unknown key caused %d fetches", callers, n)
	}
}

func TestOldKeysAreFetchedAgain(t *testing.T) {
	a, _, issuer := setUpOIDC(t)
	expect(t, a, issuer.Sign(oidctest.Claims{Subject: "u"}), "oidc:u")
	withdrawn := issuer.Sign(oidctest.Claims{Subject: "v"})
	issuer.RotateKey()
	old := &keySet{a.issuer.keys.Load().keys, time.Now().Add(-2 * keysMaxAge)}
	a.issuer.keys.Store(old)
	if _, err := a.issuer.verify(t.Context(), withdrawn); err != nil {
		t.Fatalf("the old keys must serve until new ones are in: %v", err)
	}
	for deadline := time.Now().Add(time.Minute); a.issuer.keys.Load() == old && time.Now().Before(deadline); {
		time.Sleep(10 * time.Millisecond)
	}
	expect(t, a, withdrawn, "bad signature")
}

func TestKeysDoNotComeOverAPlainRedirect(t *testing.T) {
	i, err := newIssuer("https://id.example")
	if err != nil {
		t.Fatal(err)
	}
	for target, allowed := range map[string]bool{"https://keys.example/": true, "http://keys.example/": false} {
		if err := i.client.CheckRedirect(httptest.NewRequest(http.MethodGet, target, nil), nil); (err == nil) != allowed {
			t.Errorf("%s: %v", target, err)
		}
	}
}
