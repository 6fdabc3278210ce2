package detect

import (
	"fmt"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// DeniedAccess is the name of the rule that finds a burst of refusals of one user or address.
const DeniedAccess = "denied-access"

func init() {
	declare(2, func() *rule {
		return &rule{
			Name:      DeniedAccess,
			Severity:  Medium,
			Threshold: 10,
			Window:    10 * time.Minute,
			settings:  []setting{thresholdSetting, windowSetting},
			hooks:     hooks{onEvent: judgeRefusal, onOwnEvent: judgeOwnRefusal},
		}
	})
}

func judgeRefusal(e *engine, r *rule, f *fact) {
	if !f.login && isRefusal(f.Summary) {
		countRefusal(e, r, f)
	}
}

func judgeOwnRefusal(e *engine, r *rule, f *fact) {
	s := f.Summary
	if s.Failed() && !isOwnLogin(f) && s.Is(codesystem.DICOM, selfaudit.NodeAuthentication.Code, selfaudit.RestrictedFunction.Code) {
		countRefusal(e, r, f)
	}
}

func countRefusal(e *engine, r *rule, f *fact) {
	if !e.applies(r, f) {
		return
	}
	e.count(e.series(r, f.actorOrAddress()), f, &template{rule: r, subject: actorSubject, describe: func(a *Alert) string {
		return fmt.Sprintf("%s was refused %s; %s.", a.Subject.name(), a.times(), r.limit())
	}})
}

// isRefusal tells a refusal from other failures. If the description does not
// say, a minor failure counts as one, since that is the outcome for HTTP's 4xx.
func isRefusal(s *event.Summary) bool {
	if answer := s.Refusal(); answer != event.Unstated {
		return answer == event.Yes
	}
	return s.Outcome.Code == event.MinorFailure || s.Is(codesystem.DICOM, selfaudit.SecurityAlert.Code) ||
		s.Outcome.Description == "" && s.Outcome.Codings.Has(codesystem.IssueSeverity, "error")
}
