package terminal

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
)

func TestSafe(t *testing.T) {
	for text, want := range map[string]string{
		`Zoë 山田 "a\b"`:         `Zoë 山田 "a\b"`,
		"a\x1b[2Jb\r\n\t":      `a\x1b[2Jb\r\n\t`,
		"\u009b31m\u202e\xffz": `\u009b31m\u202e\xffz`,
	} {
		if got := Safe(text); got != want {
			t.Errorf("Safe(%q) = %q, want %q", text, got, want)
		}
	}
}

func TestSafeJSONKeepsTheValue(t *testing.T) {
	const value = "é\u009b\u202e\x7f山"
	safe := SafeJSON([]byte(`"` + value + `"`))
	var got string
	if err := json.Unmarshal(safe, &got); err != nil || got != value || strings.ContainsFunc(string(safe), isUnsafe) {
		t.Errorf("%q holds %q (%v)", safe, got, err)
	}
}

func TestTableAlignsWideText(t *testing.T) {
	got := Table([][]string{{"WHO", "ID"}, {"山田", "1"}, {shorten.Characters("a\tbcd", 3), "2"}})
	if want := "WHO    ID\n山田   1\na\\tb…  2\n"; got != want {
		t.Errorf("got\n%swant\n%s", got, want)
	}
}
