package event

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// Failed reports whether the outcome is a failure. An unknown outcome is not.
func (s *Summary) Failed() bool {
	code := cmp.Or(s.Outcome.Implied, s.Outcome.Code)
	return s.Stated.Refused == Yes || code != "" && code != Success
}

// Succeeded reports whether the outcome is known, and no failure.
func (s *Summary) Succeeded() bool {
	return cmp.Or(s.Outcome.Implied, s.Outcome.Code) != "" && !s.Failed()
}

// Refusal says whether access was refused. It is Unstated for a failure of which the event does not tell the cause.
func (s *Summary) Refusal() Answer {
	switch {
	case s.Stated.Refused != Unstated:
		return s.Stated.Refused
	case !s.Failed():
		return No
	case s.Outcome.Refused != Unstated:
		return s.Outcome.Refused
	}
	switch refused, known := refusalIn(s.Outcome.Description); {
	case refused:
		return Yes
	case known:
		return No
	}
	return Unstated
}

const issueTypes = codesystem.CorePrefix + "issue-type"

// implyOutcome reads an outcome that stands elsewhere than in its standard code.
func (r *reader) implyOutcome() {
	o := &r.summary.Outcome
	if o.Code == Success {
		// A decision service that says no has succeeded, but the access has not.
		if o.Description != "" && isDenial(o.Description) {
			o.Implied = MinorFailure
			o.Refused = Yes
		}
		return
	}
	if o.Code == "" && saysUnknown(o.Description) {
		return // a gateway's status or error does not tell what the server behind it did
	}
	hasError := r.readIssues()
	if o.Code != "" {
		return
	}
	code := o.Codings.First().Code
	o.Implied = cmp.Or(outcomeOfWord(code), outcomeOfWord(firstWord(o.Description)))
	if refused, _ := refusalIn(code); refused || isDenial(o.Description) {
		o.Implied = MinorFailure
		o.Refused = Yes
	}
	if hasError {
		o.Implied = cmp.Or(o.Implied, MinorFailure)
	}
}

func saysUnknown(description string) bool {
	description = strings.ToLower(description)
	return strings.Contains(description, "outcome is unknown") || strings.Contains(description, "outcome unknown")
}

// readIssues reads the contained OperationOutcomes, and reports whether one has an error.
func (r *reader) readIssues() (hasError bool) {
	o := &r.summary.Outcome
	for _, resource := range r.root.All("contained") {
		if resource.Type.Name != "OperationOutcome" {
			continue
		}
		for _, issue := range resource.All("issue") {
			if severity := issue.Text("severity"); severity != "error" && severity != "fatal" {
				continue
			}
			hasError = true
			answer := refusalOfIssue(issue.Text("code"))
			if refused, _ := refusalIn(issue.Text("diagnostics")); refused && answer == Unstated {
				answer = Yes
			}
			if o.Refused != Yes {
				o.Refused = cmp.Or(answer, o.Refused)
			}
		}
	}
	return hasError
}

// refusalOfIssue knows FHIR's issue types. Servers give the vague ones for any failure.
func refusalOfIssue(code string) Answer {
	switch code {
	case "security", "login", "expired", "forbidden", "suppressed":
		return Yes
	case "", "processing", "exception", "unknown", "business-rule", "informational":
		return Unstated
	}
	return No
}

// outcomeOfWord knows what senders write for an outcome in any code system: a plain word, or an HTTP status.
func outcomeOfWord(word string) string {
	switch strings.ToLower(word) {
	case "success", "succeeded", "successful", "ok", "information", "informational", "permit":
		return Success
	case "warning", "failure", "failed", "fail":
		return MinorFailure
	case "error":
		return SeriousFailure
	case "fatal":
		return MajorFailure
	}
	switch status, _ := strconv.Atoi(word); {
	case len(word) != 3:
	case status >= 200 && status < 400:
		return Success
	case status >= 400 && status < 500:
		return MinorFailure
	case status >= 500 && status < 600:
		return SeriousFailure
	}
	return ""
}

func firstWord(text string) string {
	word, _, _ := strings.Cut(strings.TrimPrefix(text, "HTTP "), " ")
	return word
}

// isDenial reports whether a description is no more than a policy's decision to deny, as in "Deny" or "CONSENT_DENY".
func isDenial(description string) bool {
	const longest = 24
	if len(description) > longest {
		return false
	}
	words := strings.FieldsFunc(strings.ToLower(description), func(r rune) bool { return !unicode.IsLetter(r) })
	switch strings.Join(words, " ") {
	case "deny", "consent deny", "decision deny", "access deny", "consent denied", "access denied":
		return true
	}
	return false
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
