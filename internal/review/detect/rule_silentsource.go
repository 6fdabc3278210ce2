package detect

import (
	"fmt"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// SilentSource is the name of the rule that finds a regular source that has stopped reporting.
const SilentSource = "silent-source"

func init() {
	declare(14, func() *rule {
		q := &silentSource{after: time.Hour}
		return &rule{
			Name:      SilentSource,
			Severity:  Medium,
			Threshold: 12,
			Crowd:     defaultCrowd,
			settings:  []setting{thresholdSetting, durationSetting("after", &q.after)},
			hooks:     hooks{onEvent: trackSource, onSweep: q.sweep},
		}
	})
}

type silentSource struct {
	// after is the shortest silence that raises an alert.
	after time.Duration
}

// sweep raises an alert for each source that would usually have sent the rule's threshold of events during its silence.
func (q *silentSource) sweep(e *engine, r *rule) {
	after := q.after.Milliseconds()
	for key, s := range e.sources.reused() {
		if s.judged || e.uptime-s.arrived < settleTime {
			continue
		}
		silence := e.silence(s)
		if silence >= after {
			if expected := s.expected(silence); expected >= r.Threshold {
				raiseSilence(e, r, s, silence, expected)
				s.judged = true
			}
		}
		s.judged = s.judged || silence >= max(week, 2*after) || !s.current && e.uptime-s.arrived > hour
		if s.judged {
			e.sources.changed(key)
		}
	}
}

// silence returns how long the source is known to have been silent. For a
// live source that is the uptime since its last event. For an imported one it is how far other
// sources' events, arriving after its own, go on without it, so the end of a file is no silence.
func (e *engine) silence(s *source) (silence int64) {
	if s.current {
		silence = e.uptime - s.heard
	}
	if s.wasLive {
		return silence
	}
	horizon := s.last
	for h := floorDiv(s.last, hour); h*hour <= horizon+longestLull && horizon < s.last+week; h++ {
		if logged := e.hours.peek(uint64(h)); logged != nil && logged.position > s.arrival {
			horizon = max(horizon, h*hour+logged.last)
		}
	}
	return max(silence, horizon-s.last)
}

func raiseSilence(e *engine, r *rule, s *source, silence int64, expected int) {
	f := e.fact(s.position)
	if f == nil || !e.applies(r, f) {
		return
	}
	since := e.clockTime(timeOf(s.last))
	length := lasting(time.Duration(silence) * time.Millisecond)
	e.addToAlert(e.open(r, s.last), &template{rule: r, subject: sourceSubject, impersonal: true, describe: func(a *Alert) string {
		return fmt.Sprintf("%s stopped reporting at %s. In the next %s it would usually have sent at least %s.",
			a.Subject.Label, since, length, terminal.Count(expected, "event"))
	}}, 1, f)
}
