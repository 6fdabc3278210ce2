package ledger

import "testing"

func FuzzACursorIsReadOnlyAsItWasWritten(f *testing.F) {
	for _, text := range []string{"9", "9_back", "9_-5_0", "9_5_3_back", "9_5_3_-7"} {
		if _, err := parseCursor(text); err != nil {
			f.Errorf("%s: %v", text, err)
		}
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := parseCursor(text); err == nil && (c.size <= 0 || c.String() != text) {
			t.Errorf("%q is read as %s", text, c)
		}
	})
}
