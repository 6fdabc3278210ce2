package syslogmsg

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/leodido/go-syslog/v4/rfc5424"
)

var (
	received = time.Date(2027, 1, 1, 0, 30, 0, 0, time.UTC)
	zone     = time.FixedZone("", 3600)
)

func fields(m Message) string {
	return strings.Join([]string{m.Pri, m.Version, m.Timestamp, m.Hostname, m.AppName, m.ProcID, m.MsgID, m.StructuredData, string(m.Body)}, "|")
}

var headers = []struct {
	frame, fields, utc string
	repairs            int
}{
	{`<85>1 2026-03-01T10:00:00.123456789+02:00 h a 7 ID [x k="\"\]\\"][y] ` + bom + ` b`, `85|1|2026-03-01T10:00:00.123456789+02:00|h|a|7|ID|[x k="\"\]\\"][y]| b`, "2026-03-01T08:00:00.123456789Z", 0},
	{"<0>1 - - - - - -", "0|1|||||||", "", 0},
	{"<85>1 2026-03-01T10:00:00 h a - - - [b]", "85|1|2026-03-01T10:00:00|h|a||||[b]", "2026-03-01T09:00:00Z", 0},
	{"<85>1 noon h a 7 ID - b", "85|1|noon|h|a|7|ID||b", "", 1},
	{"<85>1 - h a <AuditMessage a='1'>", "85|1||h|a||||<AuditMessage a='1'>", "", 1},
	{`<85>1 - h a 7 ID [x k="b`, `85|1||h|a|7|ID||[x k="b`, "", 1},
	{"<85>Dec 31 23:59:00 h a[7]: b", "85||2026-12-31T23:59:00+01:00|h|a|7|||b", "2026-12-31T22:59:00Z", 0},
	{"<85>Jan  1 01:30:00 h a <?xml b", "85||2027-01-01T01:30:00+01:00|h|a||||<?xml b", "2027-01-01T00:30:00Z", 0},
	{"<85>Feb 29 01:00:00 a: b c", "85||2024-02-29T01:00:00+01:00||a||||b c", "2024-02-29T00:00:00Z", 0},
	{"<85>Mar 1 2020 01:00:00 ::1 b c", "85||2020-03-01T01:00:00+01:00|::1|||||b c", "2020-03-01T00:00:00Z", 0},
	{"<85>2026-03-01T10:00:00Z h a[7] <n:AuditMessage>", "85||2026-03-01T10:00:00Z|h|a|7|||<n:AuditMessage>", "2026-03-01T10:00:00Z", 0},
	{"<85><n:AuditMessage>", "85||||||||<n:AuditMessage>", "", 0},
	{"<999>b c", "999||||||||b c", "", 1},
	{"<AuditMessage>", "||||||||<AuditMessage>", "", 1},
	{"", "||||||||", "", 1},
}

func TestParse(t *testing.T) {
	for _, c := range headers {
		m := Parse([]byte(c.frame), received, zone)
		if c.utc == "" {
			c.utc = received.Format(time.RFC3339)
		}
		if fields(m) != c.fields || m.Time.UTC().Format(time.RFC3339Nano) != c.utc || len(m.Repairs) != c.repairs || m.BOM != strings.Contains(c.frame, bom) {
			t.Errorf("%q gave %q at %v with %q", c.frame, fields(m), m.Time, m.Repairs)
		}
	}
}

func TestAppendFrame(t *testing.T) {
	m := Message{Time: received.Add(1234567), Hostname: "two words", AppName: "ak", MsgID: strings.Repeat("m", 40), BOM: true, Body: []byte("é")}
	message := "<85>1 2027-01-01T00:30:00.001234Z two_words ak - " + strings.Repeat("m", 32) + " - " + bom + "é"
	if got, want := string(AppendFrame([]byte("x"), &m)), fmt.Sprintf("x%d %s", len(message), message); got != want {
		t.Errorf("got %q, want %q", got, want)
	}
	if _, err := rfc5424.NewParser().Parse([]byte(message)); err != nil {
		t.Errorf("go-syslog refuses it: %v", err)
	}
}

// The reason for a parser of our own; if this fails, the library may serve.
func TestGoSyslogLosesTheBodyAfterNineFractionDigits(t *testing.T) {
	parsed, _ := rfc5424.NewParser(rfc5424.WithBestEffort()).Parse([]byte("<85>1 2026-03-01T10:00:00.123456789Z h a 7 ID - body"))
	if m, ok := parsed.(*rfc5424.SyslogMessage); ok && m.Message != nil {
		t.Error("go-syslog read the body")
	}
}

func FuzzParse(f *testing.F) {
	for _, c := range headers {
		f.Add([]byte(c.frame))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		m := Parse(frame, received, zone)
		if !bytes.HasSuffix(frame, m.Body) {
			t.Fatalf("body %q is not the frame's end", m.Body)
		}
		again := Parse(Append(nil, &m), received, zone)
		if !bytes.Equal(again.Body, m.Body) && !bytes.HasPrefix(m.Body, []byte(bom)) || again.StructuredData != m.StructuredData {
			t.Fatalf("%q was written and read as %q", fields(m), fields(again))
		}
	})
}

func BenchmarkParse(b *testing.B) {
	frame := []byte(header + strings.Repeat("<Participant/>", 140))
	b.Run("wire", func(b *testing.B) {
		for b.Loop() {
			Parse(frame, received, zone)
		}
	})
	b.Run("go-syslog", func(b *testing.B) {
		parser := rfc5424.NewParser(rfc5424.WithBestEffort())
		for b.Loop() {
			_, _ = parser.Parse(frame)
		}
	})
}
