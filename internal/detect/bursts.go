package detect

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/event"
)

// isRefusal tells a refusal from other failures. AuditEvent has no code for
// one, so it goes by an HTTP status or words in the description, and lacking
// both takes a minor failure, which is where a 4xx belongs.
func isRefusal(s *event.Summary) bool {
	if !s.Failed() {
		return false
	}
	text := strings.ToLower(s.Outcome.Description)
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune("():,", r) }) {
		if len(word) != 3 || word[0] != '4' && word[0] != '5' {
			continue
		}
		if status, err := strconv.Atoi(word); err == nil {
			return status == 401 || status == 403 || status == 451
		}
	}
	says := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(text, word) })
	}
	switch {
	case says("denied", "deny", "forbidden", "unauthori", "not authori", "not permitted", "not allowed", "permission", "privilege"):
		return true
	case says("not found", "not-found", "notfound", "nosuch", "no such", "invalid", "malformed", "bad request", "conflict", "duplicate",
		"timeout", "timed out", "connect", "unavailable", "exception", "internal"):
		return false
	}
	return s.Outcome.Code == event.MinorFailure || says("refus") || s.Is(event.SystemDICOM, "110113") ||
		text == "" && s.Outcome.Codings.Has(event.SystemIssueSeverity, "error")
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
	s, r := f.Summary, &e.Rules.massDelete
	deletes := s.Action == "D" || s.Action == "" && (s.Is(event.SystemInteraction, "delete") || s.Is(event.SystemDICOM, studyDeleted))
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
		key, subject := f.actorOrAddress(), actorSubject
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
