package access

import (
	"bytes"
	"strings"
	"testing"
	"time"
)

func TestRoles(t *testing.T) {
	all := []Permission{Create, Read, Search, Administer, ReadOwnReport, FeedDirectory}
	for role, want := range map[Role]string{Writer: "y-----", Auditor: "-yy---", Directory: "-----y", Admin: "yyyyyy", "": "------", "root": "------"} {
		for i, permission := range all {
			if got := (&Principal{Role: role}).Can(permission); got != (want[i] == 'y') {
				t.Errorf("role %q, permission %d: %v", role, permission, got)
			}
		}
		if _, err := ParseRole(string(role)); (err == nil) != strings.Contains(want, "y") {
			t.Errorf("ParseRole(%q): %v", role, err)
		}
	}
	if (*Principal)(nil).Can(Read) || (&Principal{Role: Admin}).Can(0) || (&Principal{Role: Auditor}).Can(Read|Create) {
		t.Error("Can must need a principal, and every permission asked for")
	}
}

func TestTokenRoundTrip(t *testing.T) {
	now := time.Date(2025, 1, 2, 3, 4, 5, 6, time.UTC)
	secret, token, err := NewToken("Röntgen 2", Writer, "https://pacs.example/fhir/", now)
	if err != nil {
		t.Fatal(err)
	}
	token.Expires, token.Revoked = now.Add(time.Hour), now.Add(time.Minute)
	data, err := token.Marshal()
	if err != nil || bytes.Contains(data, []byte(strings.TrimPrefix(secret, SecretPrefix))) {
		t.Fatalf("stored form %s, error %v", data, err)
	}
	var back Token
	if err := back.Unmarshal(data); err != nil || back != token || back.Base != "https://pacs.example/fhir" || back.Hash != HashSecret(secret) {
		t.Errorf("got %+v (%v), want %+v", back, err, token)
	}
}

// storedV1 must be read by every later release.
const storedV1 = `{"version":1,"name":"ehr","role":"auditor","created":"2025-01-02T03:04:05Z","hash":"ab"}`

func TestStoredForms(t *testing.T) {
	for data, want := range map[string]string{
		storedV1:                   "",
		`{"name":[1],"version":2}`: "upgrade",
		`{"version":1,"name":"ehr","role":"root","hash":"ab"}`: "damaged",
		`{"name":"ehr","role":"admin","hash":"ab"}`:            "damaged",
		storedV1[:30]: "damaged",
	} {
		err := new(Token).Unmarshal([]byte(data))
		if (err == nil) != (want == "") || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v, want %q", data, err, want)
		}
	}
}

func TestNewTokenRefuses(t *testing.T) {
	for _, name := range []string{"", " a", "a\n", "a\x1b[2J", "cert:CN=a", NoAuthName, "a\u202eb", "\xff", strings.Repeat("a", 101)} {
		if _, _, err := NewToken(name, Writer, "", time.Now()); err == nil {
			t.Errorf("name %q was accepted", name)
		}
	}
	for _, base := range []string{"ehr.example/fhir", "ftp://a.example", "https://", "https://u:p@a.example", "https://a.example?x", "https://a.example/#", "https://a.example/a b"} {
		if _, _, err := NewToken("a", Writer, base, time.Now()); err == nil {
			t.Errorf("base %q was accepted", base)
		}
	}
	if _, _, err := NewToken("a", "root", "", time.Now()); err == nil {
		t.Error("an unknown role was accepted")
	}
}

func TestCheckLoopback(t *testing.T) {
	for address, want := range map[string]bool{
		"127.0.0.1:0": true, "127.8.9.1:80": true, "[::1]:8080": true, "localhost:80": true, "::1": true, "[::ffff:127.0.0.1]:1": true,
		":8080": false, "": false, "0.0.0.0:80": false, "[::]:80": false, "192.0.2.1:80": false, "localhost.example:80": false, "127.0.0.1.example:80": false,
	} {
		if err := CheckLoopback(address); (err == nil) != want {
			t.Errorf("%q: %v", address, err)
		}
	}
}
