package input

import (
	"bytes"
	"cmp"
	"io"
	"regexp"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/spill"
	"github.com/auditkeep/auditkeep/internal/event/intake"
)

// logLineStart matches the two timestamps with which syslog daemons start a line of a file.
var logLineStart = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^([A-Z][a-z]{2} [ \d]\d |\d{4}-\d\d-\d\dT)\d\d:\d\d:\d\d`)
})

func isLogFile(head []byte) bool { return logLineStart().Match(head) }

// logFile reads a file that may be a syslog daemon's. It looks for an audit
// message first, however far, so that the logs of other programs are left alone.
func (r *reader) logFile() {
	head := bytes.Clone(r.head())
	var passed spill.Buffer
	defer passed.Close()
	firstLine := r.line
	first, err := r.passToEvent(&passed)
	var before io.Reader
	if err == nil {
		before, err = passed.Reader()
	}
	switch {
	case err != nil:
		r.emit(Document{Err: err})
		return
	case first == nil:
		r.unknown(head)
		return
	}
	r.window = newWindow(io.MultiReader(before, r.window))
	r.line = firstLine
	r.ours = true
	if bytes.Contains(first, []byte("AuditEvent")) || bytes.Contains(first, []byte(`=\"`)) || bytes.Contains(first, []byte(`=""`)) {
		r.logLines() // the event is FHIR or escaped, as a program writes it
		return
	}
	r.savedMessages(first)
}

// passToEvent moves to the first message that holds an event, and returns a copy of that, or nil.
func (r *reader) passToEvent(passed io.Writer) ([]byte, error) {
	for r.need(1) && !r.isAbandoned() {
		s := r.message(r.lookahead())
		if findEvent(r.buf[:s.pos]) != nil {
			return bytes.Clone(r.buf[:s.pos]), nil
		}
		if _, err := passed.Write(r.buf[:s.pos]); err != nil {
			return nil, err
		}
		r.consume(s.pos)
	}
	return nil, nil
}

// message moves s past one message, which lasts until a line starts with a time.
func (r *reader) message(s *span) *span {
	const longestStart = len("2006-01-02T15:04:05")
	for s.seek("\n") {
		s.pos++
		r.need(s.pos + longestStart)
		if logLineStart().Match(r.buf[s.pos:min(len(r.buf), s.pos+longestStart)]) {
			break
		}
	}
	return s
}

// savedMessages reads messages as a syslog daemon saves them, with no priority and often no year.
func (r *reader) savedMessages(firstEvent []byte) {
	c := calendar{zone: cmp.Or(r.Zone, time.UTC), latest: time.Now()}
	if r.file.modified.Year() > 1980 { // archives and images are often built with a zero time
		c.latest = r.file.modified
	}
	c.timeOf(firstEvent)
	for !r.stopped && r.skipBlank("") {
		d := r.take(r.message(r.span()), Document{Kind: intake.SyslogMessage})
		d.Data = bytes.TrimRight(d.Data, "\r\n")
		d.Arrived = c.timeOf(d.Data)
		r.emit(d)
	}
}

// calendar gives a year to the messages of a file, in their order.
type calendar struct {
	zone *time.Location
	// latest is when the file was last written, and previous is the time of the message before.
	latest, previous time.Time
}

var eventDate = sync.OnceValue(func() *regexp.Regexp { return regexp.MustCompile(`^EventDateTime=["'](\d{4}-\d\d-\d\d)`) })

// timeOf returns the time that a message starts with, or zero. Its year is that of the event
// inside if their days agree, or else the nearest to the message before, or else the file's.
func (c *calendar) timeOf(message []byte) time.Time {
	const day = 24 * time.Hour
	stamp, _, _ := bytes.Cut(message, []byte(" "))
	if t, err := time.Parse(time.RFC3339, string(stamp)); err == nil {
		return t
	}
	yearless, err := time.Parse(time.Stamp, string(message[:min(len(message), len(time.Stamp))]))
	if err != nil {
		return time.Time{}
	}
	near := cmp.Or(c.previous, c.latest.Add(-181*day))
	if at := bytes.Index(message, []byte("EventDateTime=")); at >= 0 {
		if m := eventDate().FindSubmatch(message[at:]); m != nil {
			date, err := time.Parse(time.DateOnly, string(m[1]))
			if err == nil && c.nearest(yearless, date).Sub(date).Abs() < 7*day {
				near = date
			}
		}
	}
	c.previous = c.nearest(yearless, near)
	return c.previous
}

// nearest puts a time that has no year into the year in which it is nearest to another.
func (c *calendar) nearest(yearless, near time.Time) (best time.Time) {
	const leapGap = 4
	for year := near.Year() - leapGap; year <= near.Year()+1; year++ {
		t := time.Date(year, yearless.Month(), yearless.Day(), yearless.Hour(), yearless.Minute(), yearless.Second(), 0, c.zone)
		if t.Day() == yearless.Day() && (best.IsZero() || t.Sub(near).Abs() < best.Sub(near).Abs()) {
			best = t
		}
	}
	return best
}
