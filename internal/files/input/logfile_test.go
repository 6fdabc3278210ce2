package input

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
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

func TestAnAuditMessageIsFoundHoweverLateItComes(t *testing.T) {
	const others = 2 * headSize / 30
	got := read(strings.NewReader(strings.Repeat("Mar  1 09:00:00 relay sshd: hello\n", others)+"Mar  1 10:00:00 pacs app: <AuditMessage>"), 0)
	if len(got) != others+1 || got[others] != fmt.Sprint(others+1, " Mar  1 10:00:00 pacs app: <AuditMessage>") {
		t.Errorf("got %d documents", len(got))
	}
}

func TestMessagesGetTheirYearFromTheEventsOrTheFile(t *testing.T) {
	event := func(stamp, date string) string {
		return stamp + ` 10:00:00 pacs app: <AuditMessage><EventIdentification EventDateTime="` + date + "T10:00:00Z\"/>\n"
	}
	other := func(stamp string) string { return stamp + " 10:00:00 relay cron: ran\n" }
	for text, want := range map[string]string{
		other("Dec 30") + event("Jan  2", "2019-01-02") + other("Jan  3"):                             "2018-12-30 2019-01-02 2019-01-03",
		event("Dec 31", "2019-12-31") + event("Jan  1", "2019-12-31") + other("Feb 29"):               "2019-12-31 2020-01-01 2020-02-29",
		event("Mar  1", "2015-03-01") + event("Mar  2", "1970-01-01") + event("Mar  3", "2017-03-03"): "2015-03-01 2015-03-02 2017-03-03",
		event("Aug 31", "1970-01-01") + other("Jan  4"):                                               "2021-08-31 2022-01-04",
	} {
		path := filepath.Join(t.TempDir(), "log")
		written := time.Date(2022, 1, 5, 0, 0, 0, 0, time.UTC)
		testenv.Check(t, errors.Join(os.WriteFile(path, []byte(text), 0o600), os.Chtimes(path, written, written)))
		var days []string
		for d := range Read([]string{path}, Options{}) {
			days = append(days, d.Arrived.Format(time.DateOnly))
		}
		testenv.Equal(t, text, strings.Join(days, " "), want)
	}
}
