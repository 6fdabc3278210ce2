package input

import (
	"bytes"
	"regexp"
	"sync"

	"github.com/auditkeep/auditkeep/internal/event/intake"
)

// logLineStart matches the two timestamps with which syslog daemons start a line of a file.
var logLineStart = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^([A-Z][a-z]{2} [ \d]\d |\d{4}-\d\d-\d\dT)\d\d:\d\d:\d\d`)
})

// isLogFile asks for an audit message too, so that the logs of other programs in a folder are left alone.
func isLogFile(head []byte) bool {
	return logLineStart().Match(head) && (bytes.Contains(head, []byte("<AuditMessage")) || bytes.Contains(head, []byte("<IHEYr4")))
}

// logFile reads messages as a syslog daemon saves them, with no priority. Each lasts until a line starts with a time.
func (r *reader) logFile() {
	const longestStart = len("2006-01-02T15:04:05")
	for !r.stopped && r.skipBlank("") {
		s := r.span()
		for s.seek("\n") {
			s.pos++
			r.need(s.pos + longestStart)
			if logLineStart().Match(r.buf[s.pos:min(len(r.buf), s.pos+longestStart)]) {
				break
			}
		}
		d := r.take(s, Document{Kind: intake.SyslogMessage})
		d.Data = bytes.TrimRight(d.Data, "\r\n")
		r.emit(d)
	}
}
