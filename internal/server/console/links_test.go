package console

import (
	"net/url"
	"strings"
	"testing"
)

func FuzzLocalTarget(f *testing.F) {
	for _, seed := range []string{
		"/events?patient=Patient%2F1", "//other.example", `/\other.example`, "https://other.example/", "/%2Fother.example",
		"/\t/other.example", "/a/../..//other.example", "javascript:void(0)", "/%5Cother.example", "/sign-in?token=x", "/a\r\nX: y", "",
	} {
		f.Add(seed)
	}
	base, _ := url.Parse("https://audit.example/")
	f.Fuzz(func(t *testing.T, target string) {
		local := localTarget(target)
		resolved, err := base.Parse(local)
		odd := func(r rune) bool { return r <= ' ' || r == '\\' || r > '~' }
		if err != nil || resolved.Host != base.Host || local[0] != '/' || strings.HasPrefix(local, "//") || strings.ContainsFunc(local, odd) {
			t.Fatalf("%q became %q", target, local)
		}
		if again := localTarget(local); again != local {
			t.Fatalf("%q is not kept: %q", local, again)
		}
	})
}

func TestTextCannotReorderOrFlood(t *testing.T) {
	if got := clip("a\u202eb\x00\xff"); got != `a\u202eb\x00\xff` {
		t.Errorf("got %q", got)
	}
	if got := clip("a" + strings.Repeat("é", 5000)); len(got) > 1010 || !strings.HasSuffix(got, "é…") {
		t.Errorf("got %d bytes, ending %q", len(got), got[len(got)-8:])
	}
}
