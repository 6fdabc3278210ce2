package input

import (
	"bytes"
	"regexp"
	"slices"
	"strings"
	"sync"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// logLines reads any other text as a program's log, in which some lines may hold events.
func (r *reader) logLines() {
	head := bytes.Clone(r.head())
	isManual := bytes.Contains(head, []byte("\n```")) // its events are examples
	for !isManual && !r.stopped && r.skipBlank("") {
		r.logLine()
	}
	if !r.ours {
		r.unknown(head)
	}
}

// unknown reports a text that has shown no event.
func (r *reader) unknown(head []byte) {
	r.otherLines = 0
	if err := r.doubtAboutTable(head); err != nil {
		r.emit(Document{Err: err})
	} else {
		r.foreign(0, unknownFormat)
	}
}

// logLine reads one line, or as many as an event that starts in it takes.
func (r *reader) logLine() {
	s := r.span()
	s.seek("\n")
	if s.oversized() {
		if d := r.take(s, Document{}); r.ours || r.otherLines > 0 {
			r.emit(d)
		}
		return
	}
	s.pos = max(s.pos, r.endOfOpenEvent(s.pos))
	r.emitFound(s, eventsInText(r.buf[:s.pos], 0))
}

// endOfOpenEvent returns where an object or element that is open at the end of the window's first line ends, or 0.
func (r *reader) endOfOpenEvent(lineEnd int) int {
	line := bytes.TrimRight(r.buf[:lineEnd], whiteSpace)
	s := r.lookahead()
	if mark := findEvent(line); mark != nil && mark[2] >= 0 {
		name := string(line[mark[2]:mark[3]])
		s.pos = lineEnd
		if bytes.Contains(line[mark[1]:], []byte("/"+name)) {
			return 0
		}
		// It goes on while lines start with a tag.
		for s.skipping(whiteSpace) == '<' {
			start := s.pos
			s.seek("\n")
			if bytes.Contains(r.buf[start:s.pos], []byte("</"+name+">")) {
				break
			}
		}
		return s.pos
	}
	s.pos = len(line) - 1
	if bytes.HasSuffix(line, []byte("{")) && s.jsonValue() && findEvent(r.buf[:s.pos]) != nil {
		return s.pos
	}
	return 0
}

// emitFound consumes what s covers, and emits the events that it held or else counts it.
func (r *reader) emitFound(s *span, events []Document) {
	r.consume(s.pos)
	r.isLog = true
	if events == nil {
		r.otherLines++
	}
	for _, d := range events {
		r.ours = true
		d.Line = s.line
		r.emit(d)
	}
}

// reportOtherLines says, once for the file, how many of its lines were passed over.
func (r *reader) reportOtherLines() {
	switch {
	case r.otherLines == 0:
	case r.ours:
		r.emit(Document{Skipped: terminal.Count(r.otherLines, "line") + " with no audit event", Lines: r.otherLines})
	default:
		r.foreign(0, "a log with no audit event in it")
	}
}

// timeAtStart matches how most programs start a line of their log.
var timeAtStart = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`^\[?(\d{2,4}[-/.:]\w\w|[A-Z][a-z]{2} +\d|\d{10}|(?i:info|warn|error|debug|trace)|[\w.-]+\] )`)
})

// logKeys are the members that show a JSON object to be a line of a program's log.
var logKeys = []string{"level", "lvl", "loglevel", "log.level", "severity", "msg", "message", "log", "logger", "_raw", "textpayload"}

func hasLogKey(keys []string) bool {
	return slices.ContainsFunc(keys, func(key string) bool { return slices.Contains(logKeys, strings.ToLower(key)) })
}
