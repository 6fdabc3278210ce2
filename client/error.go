package client

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"time"
)

// Issue is one finding in the repository's OperationOutcome.
type Issue struct {
	// Severity is "fatal", "error", "warning" or "information".
	Severity string
	// Code is from FHIR's issue-type code system.
	Code string
	// Path is the element concerned, as FHIRPath; it may be empty.
	Path string
	// Message may quote the event, so keep it out of process logs.
	Message string
}

// Error is the repository's answer to a request or an event that it did not accept.
type Error struct {
	// Status is the HTTP status code.
	Status int
	Issues []Issue
	// RetryAfter is how long the repository asked the caller to wait, or zero.
	RetryAfter time.Duration

	// inBatch marks the answer to one entry, which can come only from the repository itself.
	inBatch bool
}

func (e *Error) Error() string {
	var text strings.Builder
	fmt.Fprintf(&text, "the repository answered %d %s", e.Status, http.StatusText(e.Status))
	for _, issue := range e.Issues {
		text.WriteString("; ")
		if issue.Path != "" {
			text.WriteString(issue.Path + ": ")
		}
		text.WriteString(issue.Message)
	}
	return text.String()
}

// Refused reports whether the fault lies in what was sent, so that sending it
// again cannot help. A wrong token or address, overload and a server's fault
// are not refusals.
func (e *Error) Refused() bool {
	switch e.Status {
	case http.StatusRequestEntityTooLarge:
		return true
	case http.StatusBadRequest, http.StatusConflict, http.StatusUnprocessableEntity:
		// Without an OperationOutcome it may come from a gateway, or from a TLS port spoken to in plain HTTP.
		return len(e.Issues) > 0 || e.inBatch
	}
	return false
}

type operationOutcome struct {
	Issue []struct {
		Severity    string   `json:"severity"`
		Code        string   `json:"code"`
		Diagnostics string   `json:"diagnostics"`
		Expression  []string `json:"expression"`
		Details     struct {
			Text string `json:"text"`
		} `json:"details"`
	} `json:"issue"`
}

func (o operationOutcome) issues() []Issue {
	var issues []Issue
	for _, found := range o.Issue {
		issue := Issue{Severity: found.Severity, Code: found.Code, Message: found.Details.Text}
		if issue.Message == "" {
			issue.Message = found.Diagnostics
		}
		if len(found.Expression) > 0 {
			issue.Path = found.Expression[0]
		}
		issues = append(issues, issue)
	}
	return issues
}

func answerError(resp *http.Response, body []byte) *Error {
	var outcome operationOutcome
	_ = json.Unmarshal(body, &outcome) // any other body leaves the status to speak
	return &Error{Status: resp.StatusCode, Issues: outcome.issues(), RetryAfter: retryAfter(resp.Header.Get("Retry-After"))}
}

func retryAfter(value string) time.Duration {
	if seconds, err := strconv.ParseUint(value, 10, 31); err == nil {
		return time.Duration(seconds) * time.Second
	}
	if at, err := http.ParseTime(value); err == nil {
		return max(time.Until(at), 0)
	}
	return 0
}

// malformed is the refusal of an event that cannot be put into a request.
func malformed(cause error) *Error {
	return &Error{Status: http.StatusBadRequest, Issues: []Issue{{Severity: "error", Code: "structure", Message: cause.Error()}}}
}
