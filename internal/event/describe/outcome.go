package describe

import (
	"slices"
	"strconv"
	"strings"
	"unicode"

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
	case s.Outcome.Code == event.Success:
		return OutcomeSuccess
	case !s.Failed():
		return OutcomeUnknown
	}
	if refused, _ := Refusal(s.Outcome.Description); refused {
		return OutcomeRefused
	}
	return OutcomeFailure
}

// Refusal tells from a failure's description whether access was refused, since AuditEvent
// has no code for that. known is false if it has no HTTP status and no word that says.
func Refusal(description string) (refused, known bool) {
	text := strings.ToLower(description)
	if status := errorStatusIn(text); status != 0 {
		return status == 401 || status == 403 || status == 451, true
	}
	says := func(words ...string) bool {
		return slices.ContainsFunc(words, func(word string) bool { return strings.Contains(text, word) })
	}
	switch {
	case says("denied", "deny", "forbidden", "unauthori", "not authori", "not permitted"), says("refus") && !says("connect"):
		return true, true
	case says("not found", "not-found", "notfound", "nosuch", "no such", "invalid", "malformed", "bad request", "conflict", "duplicate",
		"timeout", "timed out", "connect", "unavailable", "exception", "internal"):
		return false, true
	}
	refused = says("not allowed", "permission", "privilege")
	return refused, refused
}

// errorStatusIn returns the first 4xx or 5xx that stands by itself, or 0. The 403 of Patient/403 is none.
func errorStatusIn(text string) int {
	for word := range strings.FieldsFuncSeq(text, func(r rune) bool { return unicode.IsSpace(r) || strings.ContainsRune(`()[]{}:;,"'`, r) }) {
		if name, value, ok := strings.Cut(word, "="); ok && (strings.HasSuffix(name, "status") || strings.HasSuffix(name, "code")) {
			word = value
		}
		word = strings.TrimSuffix(word, ".")
		if status, err := strconv.Atoi(word); err == nil && len(word) == 3 && status >= 400 && status < 600 {
			return status
		}
	}
	return 0
}
