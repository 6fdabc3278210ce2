package detect

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// ConflictingReports is the name of the rule that finds two parties to a request who disagree about it.
const ConflictingReports = "conflicting-reports"

func init() {
	declare(12, func() *rule {
		return &rule{
			Name:      ConflictingReports,
			Severity:  High,
			Threshold: 1,
			Window:    time.Hour,
			settings:  []setting{thresholdSetting, windowSetting},
			hooks:     hooks{onUndecided: settleDispute},
		}
	})
}

// wholeAfter is how long a party is given to send all of its events of one request.
const wholeAfter = second

// settleDispute judges a disputed report, unless more of either party's events may be on their way.
func settleDispute(e *engine, r *rule, ours *partyReport) (settled bool) {
	if ours.flags&disputed == 0 {
		return false
	}
	for _, a := range e.requests.chain(e.requests.latest[ours.request]) {
		if e.uptime-a.heard < wholeAfter && e.uptime-ours.heard < minute {
			return false
		}
	}
	for _, theirs := range e.requests.chain(ours.earlier) {
		if topics := ours.disagreements(theirs); len(topics) > 0 && theirs.reporter != ours.reporter && e.concurrent(ours, theirs) {
			raiseConflict(e, r, e.facts(theirs.position, ours.position), english.WordSeries(topics, "and"))
		}
	}
	return true
}

// raiseConflict keeps one alert for each pair of sources and topic, since a fault in either would disagree on every request.
func raiseConflict(e *engine, r *rule, both []*fact, topics string) {
	if len(both) < 2 || !e.applies(r, both[0]) || !e.applies(r, both[1]) {
		return
	}
	slices.SortFunc(both, func(a, b *fact) int { return cmp.Compare(a.reporter, b.reporter) })
	other := sourceSubject(both[1]).Label
	c := &template{rule: r, subject: sourceSubject, describe: func(a *Alert) string {
		return fmt.Sprintf("%s and %s disagree on %s in their reports of %s.", a.Subject.Label, other, topics, terminal.Count(a.Count, "request"))
	}}
	n := e.count(e.series(r, both[0].source, both[1].source, hash(topics)), both[0], c)
	if n != 0 {
		e.addToAlert(n, c, 0, both[1])
	}
}
