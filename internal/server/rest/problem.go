package rest

import (
	"errors"
	"fmt"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// problem is an error as the caller is told it.
type problem struct {
	status int
	issues []fhir.Issue
}

// problemf returns an error that is answered with this status, and an
// OperationOutcome with a code from FHIR's issue types.
func problemf(status int, code, format string, args ...any) error {
	return newProblem(status, code, fmt.Sprintf(format, args...))
}

func newProblem(status int, code, message string) *problem {
	return &problem{status, []fhir.Issue{{Severity: fhir.Error, Code: code, Message: message}}}
}

func (p *problem) Error() string { return p.issues[0].String() }

var refusalStatus = [...]int{
	intake.Invalid:       http.StatusBadRequest,
	intake.Nonconformant: http.StatusUnprocessableEntity,
	intake.TooLarge:      http.StatusRequestEntityTooLarge,
}

// describe returns the answer to an error. Only a refused event has several issues, so only that is known here.
func (x *Exchange) describe(err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	if refusal, ok := errors.AsType[*intake.Refusal](err); ok {
		return &problem{refusalStatus[refusal.Cause], refusal.Issues}
	}
	answer := x.Describe(err)
	return newProblem(answer.Status, answer.Code, answer.Message)
}

func (x *Exchange) fail(err error) {
	p := x.describe(err)
	x.SuggestRetry(p.status)
	if p.status == http.StatusRequestEntityTooLarge || p.status == http.StatusTooManyRequests {
		defer x.discardBody()()
	}
	x.sendResource(p.status, fhir.Outcome(x.Version, p.issues))
}
