package detect

import (
	"fmt"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// lasting rounds a length of time up to a unit that suits it.
func lasting(d time.Duration) string {
	unit := 24 * time.Hour
	name := "day"
	switch {
	case d < time.Minute:
		unit = time.Second
		name = "second"
	case d < 2*time.Hour && d != time.Hour:
		unit = time.Minute
		name = "minute"
	case d < 48*time.Hour:
		unit = time.Hour
		name = "hour"
	}
	return terminal.Count(int(max((d-1)/unit+1, 1)), name)
}

// span returns how long the alert's events took.
func (a *Alert) span() string { return lasting(a.Last.Sub(a.First)) }

// times returns "once" or "3 times in 5 minutes".
func (a *Alert) times() string {
	switch a.Count {
	case 1:
		return "once"
	case 2:
		return "twice in " + a.span()
	}
	return terminal.Count(a.Count, "time") + " in " + a.span()
}

// name returns the subject as the start of a sentence.
func (s Subject) name() string {
	switch s.Kind {
	case KindAddress:
		return "Someone at " + s.Label
	case KindSource:
		return "An unnamed user of " + s.Label
	}
	return s.Label
}

func atLeast(parties []Party, noun string) string {
	if len(parties) == MaxParties {
		return "at least " + terminal.Count(len(parties), noun)
	}
	return terminal.Count(len(parties), noun)
}

// limit words a rule's threshold.
func (r *rule) limit() string {
	return fmt.Sprintf("the threshold is %d in %s", r.Threshold, lasting(r.Window))
}

func (e *engine) clockTime(t time.Time) string {
	return t.In(e.Zone).Format("15:04 MST on 2 January 2006")
}
