package input

import (
	"strings"
	"testing"
	"testing/iotest"
)

func TestFilesOfASyslogDaemon(t *testing.T) {
	const first, second = "Mar  1 10:00:00 pacs app: <AuditMessage>\n</AuditMessage>", "2025-03-01T10:00:01+01:00 pacs app: restarted"
	oversized := second + strings.Repeat("x", testLimit)
	for text, want := range map[string][]string{
		first + "\r\n\r\n" + second + "\n":       {"1 " + first, "4 " + second},
		first + "\n" + oversized + "\n" + second: {"1 " + first, "3 error *larger than the limit", "4 " + second},
		second + "\n":                            {"0 error not FHIR*"},
	} {
		if got := read(iotest.OneByteReader(strings.NewReader(text)), testLimit); !matches(got, want) {
			t.Errorf("%.60q gave %q, want %q", text, got, want)
		}
	}
}
