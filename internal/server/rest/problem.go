package rest

import (
	"context"
	"errors"
	"fmt"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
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

// knownErrors gives the answer to each error of the core. The cause's own text is only logged.
var knownErrors = []struct {
	err     error
	status  int
	code    string
	remedy  string
	serious bool
}{
	{ledger.ErrNotFound, http.StatusNotFound, "not-found", "", false},
	{ledger.ErrPurged, http.StatusGone, "deleted", " under the retention policy", false},
	{ledger.ErrBadCursor, http.StatusBadRequest, "invalid", "", false},
	{ledger.ErrOverloaded, http.StatusTooManyRequests, "throttled", " (--max-queue-bytes): nothing was stored, try again shortly", false},
	{ledger.ErrFull, http.StatusInsufficientStorage, "no-store", ": nothing was stored, try again when there is room", true},
	{ledger.ErrUnavailable, http.StatusServiceUnavailable, "transient", ": try again, a write with the same retry key", true},
	{access.ErrUnavailable, http.StatusServiceUnavailable, "transient", ": try again", true},
	{index.ErrBehind, http.StatusServiceUnavailable, "transient", ": try again later", false},
	{index.ErrOutdated, http.StatusServiceUnavailable, "transient", "", true},
	{index.ErrDamaged, http.StatusInternalServerError, "exception", "", true},
	{context.DeadlineExceeded, http.StatusServiceUnavailable, "timeout", ": try again", true},
	{context.Canceled, http.StatusServiceUnavailable, "transient", "", false},
}

// describe is the one place where errors become answers.
func (x *Exchange) describe(err error) *problem {
	if p, ok := errors.AsType[*problem](err); ok {
		return p
	}
	if refusal, ok := errors.AsType[*intake.Refusal](err); ok {
		return &problem{refusalStatus[refusal.Cause], refusal.Issues}
	}
	if invalid, ok := errors.AsType[*search.Error](err); ok {
		return newProblem(http.StatusBadRequest, "invalid", invalid.Error())
	}
	for _, known := range knownErrors {
		if errors.Is(err, known.err) {
			if known.serious {
				x.logFailure(err)
			}
			return newProblem(known.status, known.code, known.err.Error()+known.remedy)
		}
	}
	x.logFailure(err)
	if damage, ok := errors.AsType[*ledger.DamageError](err); ok {
		return newProblem(http.StatusInternalServerError, "exception", damage.Error()+"; run `auditkeep verify`")
	}
	return newProblem(http.StatusInternalServerError, "exception", "the request failed: the server's log says why")
}

func (x *Exchange) logFailure(err error) {
	x.Repository.Log.Error("a request failed", "request", x.W.Header().Get(requestIDHeader), "route", x.R.Pattern, "error", err)
}

func (x *Exchange) fail(err error) {
	p := x.describe(err)
	switch p.status {
	case http.StatusTooManyRequests, http.StatusServiceUnavailable, http.StatusInsufficientStorage:
		if x.W.Header().Get("Retry-After") == "" {
			x.W.Header().Set("Retry-After", "1")
		}
	}
	if p.status == http.StatusRequestEntityTooLarge || p.status == http.StatusTooManyRequests {
		defer x.discardBody()()
	}
	x.sendResource(p.status, fhir.Outcome(x.Version, p.issues))
}
