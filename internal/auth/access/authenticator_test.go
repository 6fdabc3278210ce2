package access

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/certtest"
)

// fixture is a token store and a clock that a test can change.
type fixture struct {
	tokens  map[string]Token
	err     error
	lookups int
	now     time.Time
}

func (f *fixture) TokenByHash(_ context.Context, hash string) (Token, bool, error) {
	f.lookups++
	token, found := f.tokens[hash]
	return token, found, f.err
}

func setUp(tb testing.TB, config Config) (*Authenticator, *fixture) {
	tb.Helper()
	f := &fixture{tokens: map[string]Token{}, now: time.Now()}
	config.Tokens, config.Now = f, func() time.Time { return f.now }
	a, err := NewAuthenticator(config)
	if err != nil {
		tb.Fatal(err)
	}
	return a, f
}

func (f *fixture) add(tb testing.TB, name string, role Role) (string, Token) {
	tb.Helper()
	secret, token, err := NewToken(name, role, "", f.now)
	if err != nil {
		tb.Fatal(err)
	}
	f.tokens[token.Hash] = token
	return secret, token
}

// verdict is the principal's name, or which of the three kinds of error it was.
func verdict(p *Principal, err error) string {
	refusal, refused := errors.AsType[*RefusedError](err)
	switch {
	case err == nil:
		return p.Name
	case p != nil:
		return "a principal and an error"
	case refused:
		return string(refusal.Reason)
	case errors.Is(err, ErrUnavailable):
		return "unavailable"
	}
	return err.Error()
}

func expect(t *testing.T, a *Authenticator, bearer, want string) {
	t.Helper()
	if got := verdict(a.AuthenticateSecret(t.Context(), bearer)); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

func request(authorization string, cert *certtest.Certificate) *http.Request {
	r := &http.Request{Header: http.Header{"Authorization": {authorization}}}
	if cert != nil {
		r.TLS = &tls.ConnectionState{PeerCertificates: []*x509.Certificate{cert.X509}}
	}
	return r
}

func TestWhichCredentialCounts(t *testing.T) {
	a, f := setUp(t, Config{})
	secret, token := f.add(t, "ehr", Writer)
	cert := certtest.SelfSigned(t, "pacs")
	for _, c := range []struct {
		header string
		cert   *certtest.Certificate
		want   string
	}{
		{"", nil, "no credential"},
		{"Bearer ", nil, "no credential"},
		{"Bearer " + secret, nil, "ehr"},
		{"bearer  " + secret + " ", nil, "ehr"},
		{"Bearer " + secret + "0", nil, "unknown"},
		{"Bearer " + token.Hash, nil, "unknown"},
		{"Bearer a.b.c", nil, "unknown"},
		{"Bearer " + strings.Repeat("a", 1<<16), nil, "malformed"},
		{"Basic " + secret, nil, "malformed"},
		{"", cert, "cert:CN=pacs"},
		{"Bearer " + secret, cert, "ehr"},
		{"Bearer wrong", cert, "unknown"},
		{"", certtest.SelfSigned(t, "old", certtest.Expired), "expired"},
	} {
		if got := verdict(a.Authenticate(request(c.header, c.cert))); got != c.want {
			t.Errorf("%.20q: got %q, want %q", c.header, got, c.want)
		}
	}
}

func TestTokenCache(t *testing.T) {
	a, f := setUp(t, Config{})
	secret, token := f.add(t, "ehr", Writer)
	delete(f.tokens, token.Hash)
	expect(t, a, secret, "unknown")
	f.tokens[token.Hash] = token
	expect(t, a, secret, "ehr")
	expect(t, a, secret, "ehr")
	if f.lookups != 2 {
		t.Errorf("%d lookups, want one for the unknown token and one for the good", f.lookups)
	}

	f.now, f.err = f.now.Add(TokenCacheTime), errors.New("disk gone")
	expect(t, a, secret, "unavailable")

	f.err, token.Expires = nil, f.now.Add(time.Millisecond)
	f.tokens[token.Hash] = token
	expect(t, a, secret, "ehr")
	f.now = token.Expires
	expect(t, a, secret, "expired")
}

func TestRevocationTakesAtMostTheCacheTime(t *testing.T) {
	a, f := setUp(t, Config{})
	secret, token := f.add(t, "ehr", Writer)
	expect(t, a, secret, "ehr")
	token.Revoked = f.now.Add(time.Hour) // by a node whose clock is ahead
	f.tokens[token.Hash] = token
	f.now = f.now.Add(TokenCacheTime)
	expect(t, a, secret, "revoked")
}

func TestNoAuth(t *testing.T) {
	a, _ := setUp(t, Config{NoAuth: true})
	for _, header := range []string{"", "Bearer anything"} {
		if p, err := a.Authenticate(request(header, nil)); err != nil || !p.Can(Administer) || p.Name != NoAuthName {
			t.Errorf("%q: %+v, %v", header, p, err)
		}
	}
}

func TestCertificateRoles(t *testing.T) {
	inUnit := func(c *x509.Certificate) { c.Subject.Organization = []string{"Radiology"} }
	pinned := certtest.SelfSigned(t, "officer")
	roles, err := ParseCertificateRoles([]string{
		"auditor=CN=officer",
		"admin=" + strings.ToUpper(fingerprintOf(pinned.X509)),
		"auditor=CN=pacs,O=Radiology;base=https://pacs.example/fhir/",
	})
	if err != nil {
		t.Fatal(err)
	}
	a, _ := setUp(t, Config{CertificateRoles: roles})
	nameless := certtest.SelfSigned(t, "")
	for _, c := range []struct {
		cert *certtest.Certificate
		name string
		role Role
		base string
	}{
		{pinned, "cert:CN=officer", Admin, ""},
		{certtest.SelfSigned(t, "officer", inUnit), "cert:CN=officer,O=Radiology", Auditor, ""},
		{certtest.SelfSigned(t, "officer2"), "cert:CN=officer2", Writer, ""},
		{certtest.SelfSigned(t, "pacs", inUnit), "cert:CN=pacs,O=Radiology", Auditor, "https://pacs.example/fhir"},
		{certtest.SelfSigned(t, "pacs,O=Radiology"), `cert:CN=pacs\,O=Radiology`, Writer, ""},
		{nameless, "cert:" + fingerprintOf(nameless.X509), Writer, ""},
	} {
		if p, err := a.AuthenticateCertificate(c.cert.X509); err != nil || p.Name != c.name || p.Role != c.role || p.Base != c.base {
			t.Errorf("%s: %+v, %v", c.name, p, err)
		}
	}
	for _, bad := range []string{"", "auditor", "auditor=officer", "auditor=CN=", "root=CN=a", "auditor=sha256:abcd", "writer=CN=a;base=nowhere"} {
		if _, err := ParseCertificateRoles([]string{bad}); err == nil {
			t.Errorf("%q was accepted", bad)
		}
	}
}

func TestBadConfigurations(t *testing.T) {
	for _, config := range []Config{
		{OIDCIssuer: "https://id.example"},
		{OIDCAudience: "a"},
		{OIDCIssuer: "http://id.example", OIDCAudience: "a"},
		{OIDCIssuer: "id.example", OIDCAudience: "a"},
		{PatientBase: "ehr"},
	} {
		if _, err := NewAuthenticator(config); err == nil {
			t.Errorf("%+v was accepted", config)
		}
	}
}

func FuzzText(f *testing.F) {
	for _, seed := range []string{storedV1, "auditor=CN=a;base=https://a.example", "patient/*.rs", "https://a.example/Patient/1"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		var token Token
		if token.Unmarshal([]byte(text)) == nil && token.Role.permissions() == 0 {
			t.Error("a stored token has no role")
		}
		if role, err := parseCertificateRole(text); err == nil && role.Match == "" {
			t.Error("a certificate role matches nothing")
		}
		if granted := scopePermissions(text); granted&Administer != 0 || granted != 0 && strings.Contains(text, "?") {
			t.Error("a scope grants too much")
		}
		const prefix = "https://a.example/Patient/"
		if patient := bindPatient(text, "https://a.example"); patient != "" && (!strings.HasPrefix(patient, prefix) || strings.ContainsAny(patient[len(prefix):], `/,|\`)) {
			t.Errorf("the patient %q is not one under the base", patient)
		}
	})
}

func BenchmarkCachedToken(b *testing.B) {
	a, f := setUp(b, Config{})
	secret, _ := f.add(b, "ehr", Writer)
	r := request("Bearer "+secret, nil)
	for b.Loop() {
		if _, err := a.Authenticate(r); err != nil {
			b.Fatal(err)
		}
	}
}
