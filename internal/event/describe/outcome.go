package describe

import (
	"github.com/auditkeep/auditkeep/internal/event"
)

// The values of Description.Outcome.
const (
	OutcomeSuccess = "Succeeded"
	OutcomeFailure = "Failed"
	OutcomeRefused = "Refused"
	OutcomeUnknown = "Not stated"
	// OutcomeDisputed is only for a Row whose reports differ.
	OutcomeDisputed = "Disputed"
)

func outcomeOf(s *event.Summary) string {
	switch {
	case s.Refusal() == event.Yes:
		return OutcomeRefused
	case s.Failed():
		return OutcomeFailure
	case s.Succeeded():
		return OutcomeSuccess
	}
	return OutcomeUnknown
}
