package syslogmsg

import (
	"slices"
	"strings"
	"testing"
	"time"
)

// joined returns how many frames went into each that a Joiner gave out, and checks that no byte is lost.
func joined(t *testing.T, frames ...string) (sizes []int) {
	rest := frames
	j := Joiner{MaxBytes: 1 << 16, Now: func() time.Time { return time.Unix(0, 0) }}
	j.Emit = func(frame Frame, pieces int) {
		if want := strings.Join(rest[:pieces], "\n"); string(frame.Data) != want {
			t.Fatalf("got %q, want %q", frame.Data, want)
		}
		if found := len(Pieces(frame.Data)); pieces > 1 && found != pieces {
			t.Fatalf("%d pieces are read as %d: %q", pieces, found, frame.Data)
		}
		rest = rest[pieces:]
		sizes = append(sizes, pieces)
	}
	for _, frame := range frames {
		j.Add(Frame{Data: []byte(frame)})
	}
	j.Flush()
	if len(rest) > 0 {
		t.Fatalf("%q were not given out", rest)
	}
	return sizes
}

const (
	firstPiece  = "<85>Mar  1 10:00:00 pacs arc[7] <AuditMessage>"
	relayed     = "<13>Mar  1 10:00:01 ward "
	middlePiece = relayed + `#011<ActiveParticipant UserID="u"/>#015`
	lastPiece   = "<invld>Mar  1 10:00:01 ward  </AuditMessage>"
)

func TestPiecesAreJoinedOnlyWhereTheyCanBelongToNoOtherMessage(t *testing.T) {
	const own = "<85>1 2026-03-01T10:00:00Z pacs arc 7 - - "
	const modern = "<13>1 2026-03-01T10:00:01Z ward "
	lostEndTag := modern + "#011< - - - \n"
	for name, c := range map[string]struct {
		frames []string
		want   []int
	}{
		"two in turn":            {[]string{firstPiece, middlePiece, lastPiece, firstPiece, lastPiece}, []int{3, 2}},
		"a declaration first":    {[]string{own + `<?xml version="1.0"?>`, relayed + " <AuditMessage>", lastPiece}, []int{3}},
		"the sender's lines":     {[]string{own + "<AuditMessage>", own + "<a/>", own + "</AuditMessage>"}, []int{3}},
		"end tags are lost":      {[]string{firstPiece, modern + "#011<a - - -  b=\"c\">\n", lostEndTag, lostEndTag, firstPiece, lastPiece}, []int{4, 2}},
		"two mixed, then one":    {[]string{firstPiece, middlePiece, firstPiece, middlePiece, lastPiece, lastPiece, firstPiece, lastPiece}, []int{2, 1, 1, 1, 1, 2}},
		"the start was not seen": {[]string{middlePiece, firstPiece, middlePiece, lastPiece, lastPiece}, []int{1, 1, 1, 1, 1}},
		"another host's piece":   {[]string{firstPiece, middlePiece, strings.Replace(middlePiece, "ward", "lab", 1), lastPiece}, []int{2, 1, 1}},
		"a program's message":    {[]string{firstPiece, relayed + `cron: sent <a b="c"/>`}, []int{1, 1}},
		"a word after a cut":     {[]string{firstPiece, relayed + " hello"}, []int{1, 1}},
	} {
		if got := joined(t, c.frames...); !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func FuzzJoiner(f *testing.F) {
	f.Add(strings.Join([]string{firstPiece, middlePiece, lastPiece, firstPiece}, "|"))
	f.Fuzz(func(t *testing.T, frames string) {
		joined(t, strings.Split(frames, "|")...)
		Pieces([]byte(frames))
	})
}

func TestHeadersThatBendTheRulesGiveTheRightFields(t *testing.T) {
	const start = "<85>1 2026-03-01T10:00:00Z pacs "
	const body = "<AuditMessage/>"
	for frame, want := range map[string]string{
		bom + start + "arc 7 ID - " + body:               "pacs|arc|7|ID|" + body,
		start + "Image Store West 7 ID - " + bom + body:  "pacs|Image Store West|7|ID|" + body,
		start + "Image Store 2 7 ID [a b=\"c\"] " + body: "pacs|Image Store 2|7|ID|" + body,
		start + "Image Store 7 - - " + body:              "pacs|Image Store|7||" + body,
		start + "Image Store West - - - " + body:         "pacs|Image Store West|||" + body,
		start + "My Image Store West - ID - " + body:     "pacs|My Image Store West||ID|" + body,
		start + "arc 7 IHE RFC-3881 - " + body:           "pacs|arc|7|IHE RFC-3881|" + body,
		start + "Image Store 7 ID - plain text":          "pacs|Image Store|7|ID|plain text",
		start + "arc 7 ID - audit - " + body:             "pacs|arc|7|ID|audit - " + body,
		"<13>2026-03-01T10:00:00Z clinic\r\n" + body:     "clinic||||" + body,
		`<13>Mar  1 10:00:00 pacs {"a":1}`:               `pacs||||{"a":1}`,
	} {
		m := Parse([]byte(frame), time.Now(), nil)
		if got := strings.Join([]string{m.Hostname, m.AppName, m.ProcID, m.MsgID, string(m.Body)}, "|"); got != want {
			t.Errorf("%q gives %q, want %q", frame, got, want)
		}
	}
}

func TestABodyOnLinesOfItsOwnStaysWithItsHeader(t *testing.T) {
	const header = "<13>2026-03-01T10:00:00Z clinic"
	want := []string{
		header + "\n<?xml version=\"1.0\"?>\n <AuditMessage>\n </AuditMessage>",
		header,
		header + " app: @cee: {\n  \"a\": {\n  }\n}",
		header + " app: <IHEYr4>\n</IHEYr4>",
		header + " app: text",
		"<AuditMessage/>",
	}
	f := NewFramer(strings.NewReader(strings.Join(want, "\n")), 0)
	for _, message := range want {
		if frame, err := f.Next(); err != nil || string(frame.Data) != message {
			t.Fatalf("got %q, %v; want %q", frame.Data, err, message)
		}
	}
}
