package event

import (
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// Failed reports whether the outcome is a failure. An unknown outcome is not.
func (s *Summary) Failed() bool {
	return s.Stated.Refused == Yes || s.Outcome.Code != "" && s.Outcome.Code != Success
}

// Refusal says whether access was refused. It is Unstated for a failure of which the event does not tell the cause.
func (s *Summary) Refusal() Answer {
	if s.Stated.Refused != Unstated {
		return s.Stated.Refused
	}
	if !s.Failed() {
		return No
	}
	switch refused, known := refusalIn(s.Outcome.Description); {
	case refused:
		return Yes
	case known:
		return No
	}
	return Unstated
}

// refusalIn tells from a failure's description whether access was refused, since AuditEvent
// has no code for that. known is false if it has no HTTP status and no word that says.
func refusalIn(description string) (refused, known bool) {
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
