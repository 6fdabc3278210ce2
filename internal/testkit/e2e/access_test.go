package e2e

import (
	"net/http"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/certtest"
	"github.com/auditkeep/auditkeep/internal/testkit/oidctest"
)

func TestTokensChangeBesideARunningServer(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		s := st.serve()
		event := readOf("p1", "u1", someTime)
		ehr := s.as(st.token("ehr", "writer"))
		id := ehr.create(event)
		ehr.get("/fhir/AuditEvent/" + id).is(http.StatusForbidden)
		st.run("token", "revoke", "--name", "ehr").exits(0)
		ehr.post("/fhir/AuditEvent", event).is(http.StatusUnauthorized, "revoked")
		st.run("token", "revoke", "--name", "ehr").exits(2, "no token in force")
		st.run("token", "create", "--name", "x", "--role", "owner").exits(2, "--role")
		st.run("token", "list").exits(0, "ehr", "revoked", "test-admin")

		for _, method := range []string{http.MethodPut, http.MethodPatch, http.MethodDelete} {
			s.do(method, "/fhir/AuditEvent/"+id, event).is(http.StatusMethodNotAllowed, "OperationOutcome")
		}
		s.as("").do(http.MethodDelete, "/fhir/r5/AuditEvent?patient=p1", "").is(http.StatusMethodNotAllowed)
		s.get("/fhir/AuditEvent/" + id).is(http.StatusOK)
		for query, want := range map[string]int{
			"subtype=110137": 3, // two created, one revoked
			"subtype=110126&outcome=4&agent.identifier=ehr":                 1,
			"subtype=110132&outcome=4&agent.identifier=ehr":                 1,
			"subtype=110132&outcome=4&action=U&agent.identifier=test-admin": 2,
			"subtype=110132&outcome=4&action=D":                             2,
		} {
			if got := s.count("type=110113&" + query); got != want {
				t.Errorf("%s: %d records, want %d", query, got, want)
			}
		}
	})
}

func TestJWTsAndCertificates(t *testing.T) {
	onEachStore(t, func(t *testing.T, st *store) {
		ca, issuer := certtest.NewCA(t, "test CA"), oidctest.New(t)
		own := ca.Issue(t, "repository")
		s := st.serve("--tls-cert", own.CertFile, "--tls-key", own.KeyFile, "--client-ca", ca.CertFile, "--client-role", "auditor=CN=siem",
			"--oidc-issuer", issuer.URL, "--oidc-audience", oidctest.Audience)
		with := func(certificate *certtest.Certificate, token string) caller {
			return caller{t, &http.Client{Transport: &http.Transport{TLSClientConfig: ca.ClientConfig(certificate)}}, s.url, token}
		}
		jwt := func(claims oidctest.Claims) caller {
			claims.Subject = "app"
			return with(nil, issuer.Sign(claims))
		}
		const reader = "system/AuditEvent.rs"
		for name, test := range map[string]struct {
			caller         caller
			create, search int
		}{
			"nothing":             {with(nil, ""), 401, 401},
			"certificate":         {with(ca.Issue(t, "pacs"), ""), 201, 403},
			"listed certificate":  {with(ca.Issue(t, "siem"), ""), 403, 200},
			"SMART v2 create":     {jwt(oidctest.Claims{Scope: "system/AuditEvent.c"}), 201, 403},
			"SMART v2 read":       {jwt(oidctest.Claims{Scope: reader}), 403, 200},
			"SMART v1":            {jwt(oidctest.Claims{Scope: "system/*.write system/AuditEvent.read"}), 201, 200},
			"another type":        {jwt(oidctest.Claims{Scope: "system/Patient.cruds"}), 403, 403},
			"expired":             {jwt(oidctest.Claims{Scope: reader, Expires: time.Now().Add(-time.Hour)}), 401, 401},
			"another audience":    {jwt(oidctest.Claims{Scope: reader, Audience: "https://other.example.org"}), 401, 401},
			"another issuer":      {jwt(oidctest.Claims{Scope: reader, Issuer: "https://other.example.org"}), 401, 401},
			"another signing key": {with(nil, issuer.SignWithWrongKey(oidctest.Claims{Subject: "app", Scope: reader})), 401, 401},
		} {
			create, search := test.caller.post("/fhir/AuditEvent", readOf("p1", "u1", someTime)), test.caller.get("/fhir/AuditEvent")
			if create.status != test.create || search.status != test.search {
				t.Errorf("%s: create %d and search %d, want %d and %d", name, create.status, search.status, test.create, test.search)
			}
		}
		if a, err := with(certtest.SelfSigned(t, "siem"), "").try(http.MethodGet, "/fhir/AuditEvent", ""); err == nil {
			t.Errorf("an untrusted certificate got status %d", a.status)
		}
		if n := with(nil, s.token).count("transport=https&sender=cert:CN=pacs"); n != 1 {
			t.Errorf("%d events name the certificate as their sender, want 1", n)
		}
	})
}

func TestNoAuthStaysOnThisMachine(t *testing.T) {
	t.Parallel()
	st := newStore(t)
	st.run("serve", "--no-auth", "--listen", "0.0.0.0:0").exits(2, "--no-auth", "loopback")
	st.run("serve", "--no-auth", "--listen", ":0").exits(2, "--no-auth")
	anyone := st.serve("--no-auth").as("")
	anyone.get("/fhir/AuditEvent/" + anyone.create(readOf("p1", "u1", someTime))).is(http.StatusOK)
	anyone.post("/fhir/AuditEvent", readOf("p1", "u1", someTime), "Sec-Fetch-Site", "cross-site").is(http.StatusForbidden)
}
