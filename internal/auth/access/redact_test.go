package access

import (
	"encoding/base64"
	"net/url"
	"strings"
	"testing"
)

const madeUpToken = SecretPrefix + "0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef"

func TestRedactRemovesSecretsAndNothingElse(t *testing.T) {
	for text, want := range map[string]string{
		"key:" + madeUpToken + " was pasted": "key:REDACTED was pasted",
		"/a/" + madeUpToken[:30] + "/b":      "/a/REDACTED/b",
		strings.ToUpper(madeUpToken):         "REDACTED",
		"100% %2561" + madeUpToken[1:]:       "100% REDACTED",
		"%6" + madeUpToken:                   "REDACTED",
		"Patient/kontakt_12, Patient/akt_7":  "Patient/kontakt_12, Patient/akt_7",
		"Patient/eyJq081-VQEgP8d.rUUqCWzHf3": "Patient/eyJq081-VQEgP8d.rUUqCWzHf3",
		"x" + madeUpToken:                    "REDACTED",
		"kontakt_" + madeUpToken[4:36]:       "kontakt_" + madeUpToken[4:36],
		"a%20b%zz%":                          "a%20b%zz%",
	} {
		if got := Redact(text); got != want {
			t.Errorf("%s becomes %s, want %s", text, got, want)
		}
	}
}

func TestAJWTIsFoundWhereverItsHeaderNamesTheAlgorithm(t *testing.T) {
	for n := range 6 {
		for _, before := range []string{strings.Repeat(" ", n), `"kid":"` + strings.Repeat("k", n) + `",`} {
			header := "{" + before + `"alg":"ES256"}`
			jwt := base64.RawURLEncoding.EncodeToString([]byte(header)) + ".e30.c2ln"
			if got := Redact("Bearer " + jwt); got != "Bearer REDACTED" {
				t.Errorf("with the header %s: %s", header, got)
			}
		}
	}
}

func FuzzNoSurroundingTextHidesAToken(f *testing.F) {
	f.Add("key:", "&x=1")
	f.Add("%", "%25")
	f.Add("%2", "\xff")
	f.Fuzz(func(t *testing.T, before, after string) {
		text := before + madeUpToken + after
		for _, written := range []string{text, strings.ReplaceAll(url.QueryEscape(text), "_", "%5F")} {
			if got := Redact(written); strings.Count(got, madeUpToken[4:]) >= strings.Count(written, madeUpToken[4:]) {
				t.Errorf("%q becomes %q", written, got)
			}
		}
	})
}
