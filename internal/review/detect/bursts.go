package detect

import (
	"fmt"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// isRefusal tells a refusal from other failures. If the description does not
// say, it takes a minor failure, which is where a 4xx belongs.
func isRefusal(s *event.Summary) bool {
	if !s.Failed() {
		return false
	}
	if refused, known := describe.Refusal(s.Outcome.Description); known {
		return refused
	}
	return s.Outcome.Code == event.MinorFailure || s.Is(codesystem.DICOM, selfaudit.SecurityAlert.Code) ||
		s.Outcome.Description == "" && s.Outcome.Codings.Has(codesystem.IssueSeverity, "error")
}

func (e *engine) judgeRefusal(f *fact) {
	if r := &e.Rules.deniedAccess; e.applies(r, f) {
		e.count(e.series(r, f.actorOrAddress()), f, &charge{rule: r, subject: actorSubject, describe: func(a *Alert) string {
			return fmt.Sprintf("%s was refused %s; %s.", a.Subject.name(), a.times(), r.limit())
		}})
	}
}

func (e *engine) judgeDeletion(f *fact) {
	const studyDeleted = "110105"
	s := f.Summary
	r := &e.Rules.massDelete
	deletes := s.Action == "D" || s.Action == "" && (s.Is(codesystem.Interaction, "delete") || s.Is(codesystem.DICOM, studyDeleted))
	if deletes && !s.Failed() && e.applies(r, f) {
		e.count(e.series(r, f.actorOrAddress()), f, &charge{rule: r, subject: actorSubject, describe: func(a *Alert) string {
			return fmt.Sprintf("%s deleted data %s; %s.", a.Subject.name(), a.times(), r.limit())
		}})
	}
}

func (e *engine) judgeCustom(f *fact) {
	for _, r := range e.Rules.custom {
		if !e.applies(r, f) || e.evaluate(r, r.when, f) != true {
			continue
		}
		key := f.actorOrAddress()
		subject := actorSubject
		if r.by != nil {
			group := clip(fmt.Sprint(e.evaluate(r, r.by, f)))
			key, subject = hash(group), func(*fact) Subject { return Subject{KindGroup, group, group} }
		}
		e.count(e.series(r, key), f, &charge{rule: r, subject: subject, describe: r.describeCustom})
	}
}

// describeCustom leaves out a group's value, which may be a patient.
func (r *rule) describeCustom(a *Alert) string {
	text := fmt.Sprintf("%s matched the rule %s %s", a.Subject.name(), r.Name, a.times())
	if r.by != nil {
		text = fmt.Sprintf("Events with the same %s matched the rule %s %s", r.By, r.Name, a.times())
	}
	if r.Threshold > 1 {
		text += "; " + r.limit()
	}
	return text + ". " + r.Description
}
