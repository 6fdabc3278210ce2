package detect

import (
	"fmt"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// MassDelete is the name of the rule that finds a burst of deletions by one user.
const MassDelete = "mass-delete"

func init() {
	declare(6, func() *rule {
		return &rule{
			Name:      MassDelete,
			Severity:  High,
			Threshold: 20,
			Window:    10 * time.Minute,
			settings:  []setting{thresholdSetting, windowSetting},
			hooks:     hooks{onEvent: judgeDeletion},
		}
	})
}

func judgeDeletion(e *engine, r *rule, f *fact) {
	if !isDeletion(f.Summary) || f.Summary.Failed() || !e.applies(r, f) {
		return
	}
	e.count(e.series(r, f.actorOrAddress()), f, &template{rule: r, subject: actorSubject, describe: func(a *Alert) string {
		return fmt.Sprintf("%s deleted data %s; %s.", a.Subject.name(), a.times(), r.limit())
	}})
}

// isDeletion goes by what the source's settings say, else by the event's action or, if it has none, by its codes.
func isDeletion(s *event.Summary) bool {
	const studyDeleted = "110105"
	if s.Stated.Verb != "" {
		return s.Stated.Verb == "delete"
	}
	if s.Action != "" {
		return s.Action == "D" && !s.IsMerge() && !s.IsChangeOfID()
	}
	return s.Is(codesystem.Interaction, "delete") || s.Is(codesystem.DICOM, studyDeleted)
}
