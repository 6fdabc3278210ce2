package client

import (
	"errors"
	"net/http"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"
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
	issues := make([]apiclient.Issue, len(e.Issues))
	for i, issue := range e.Issues {
		issues[i] = apiclient.Issue(issue)
	}
	return apiclient.Describe(e.Status, issues)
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

func publicIssues(found []apiclient.Issue) (issues []Issue) {
	for _, issue := range found {
		issues = append(issues, Issue(issue))
	}
	return issues
}

// publicError turns the repository's answer into an *Error, and leaves any other error as it is.
func publicError(err error) error {
	if answer, ok := errors.AsType[*apiclient.Error](err); ok {
		return &Error{Status: answer.Status, Issues: publicIssues(answer.Issues), RetryAfter: answer.RetryAfter}
	}
	return err
}

// malformed is the refusal of an event that cannot be put into a request.
func malformed(cause error) *Error {
	return &Error{Status: http.StatusBadRequest, Issues: []Issue{{Severity: "error", Code: "structure", Message: cause.Error()}}}
}
