package gate

import (
	"context"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/bulk"
	"github.com/auditkeep/auditkeep/internal/review/detect"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

// BadRequestTitle heads the page for a request that is wrong in itself.
const BadRequestTitle = "That request cannot be answered"

const (
	failedTitle  = "Something went wrong"
	failedAdvice = "The server's log says why, under the request id shown below."
)

// errorKinds gives the answer to each error of the packages behind the doors. The first match counts.
// Where the console has a status of its own, that is the one it was released with.
var errorKinds = []errorKind{
	{match: when(notary.Refused), retryAfter: "60", Answer: Answer{
		Status: http.StatusServiceUnavailable, Code: "exception", Message: notary.RefusalText + ": " + causeText,
		Title: "The log cannot be signed"}},

	// The request is wrong.
	{match: as[*search.Error], Answer: invalid},
	{match: as[*report.RequestError], Answer: invalid},
	{match: as[detect.InputError], Answer: invalid},
	{match: as[*directory.Refusal], Answer: invalid},
	{match: as[*directory.TextError], Answer: invalid},
	{match: wraps(notary.ErrBeyondLog), Answer: invalid},
	{match: is(ledger.ErrBadCursor), Answer: Answer{
		Status: http.StatusBadRequest, Code: "invalid",
		Title: BadRequestTitle, Advice: "The link to this page of results is incomplete. Start the search again."}},

	// What it asks for is not there.
	{match: is(ledger.ErrNotFound), Answer: Answer{
		Status: http.StatusNotFound, Code: "not-found",
		Title: "There is no such event", Advice: "No entry of this log has that id."}},
	{match: is(ledger.ErrPurged), Answer: Answer{
		Status: http.StatusGone, Code: "deleted", Message: causeText + " under the retention policy",
		Title: "This event was purged", Advice: "Its content was removed under the retention policy. Its hash is still in the log."}},
	{match: wraps(detect.ErrNoSuchAlert), Answer: Answer{
		Status: http.StatusNotFound, Code: "not-found",
		Title: "There is no such alert", Advice: "It never existed, or was removed when its events were purged."}},
	{match: wraps(detect.ErrNotWatched), Answer: Answer{
		Status: http.StatusNotFound, Code: "not-found",
		PageStatus: http.StatusBadRequest, Title: BadRequestTitle}},
	{match: wraps(bulk.ErrNoSuchJob), Answer: Answer{
		Status: http.StatusNotFound, Code: "not-found",
		Title: "There is no such export"}},

	// It may succeed later.
	{match: wraps(bulk.ErrTooManyJobs), retryAfter: "60", Answer: Answer{
		Status: http.StatusTooManyRequests, Code: "throttled",
		Title: "Too many exports"}},
	{match: is(ledger.ErrOverloaded),
		Answer: notNow(http.StatusTooManyRequests, "throttled", " (--max-queue-bytes): nothing was stored, try again shortly")},
	{match: is(ledger.ErrFull), logged: true,
		Answer: notNow(http.StatusInsufficientStorage, "no-store", ": nothing was stored, try again when there is room")},
	{match: is(ledger.ErrUnavailable), logged: true,
		Answer: notNow(http.StatusServiceUnavailable, "transient", ": try again, a write with the same retry key")},
	{match: is(access.ErrUnavailable), logged: true, Answer: notNow(http.StatusServiceUnavailable, "transient", ": try again")},
	{match: is(index.ErrBehind), Answer: notNow(http.StatusServiceUnavailable, "transient", ": try again later")},
	{match: is(index.ErrOutdated), logged: true, Answer: notNow(http.StatusServiceUnavailable, "transient", "")},

	// The server has failed.
	{match: is(index.ErrDamaged), logged: true, Answer: Answer{
		Status: http.StatusInternalServerError, Code: "exception",
		Title: "The index is damaged"}},
	{match: is(context.DeadlineExceeded), logged: true, Answer: Answer{
		Status: http.StatusServiceUnavailable, Code: "timeout", Message: causeText + ": try again",
		PageStatus: http.StatusInternalServerError, Title: failedTitle, Advice: failedAdvice}},
	{match: is(context.Canceled), Answer: Answer{
		Status: http.StatusServiceUnavailable, Code: "transient",
		PageStatus: http.StatusInternalServerError, Title: failedTitle}},
	{match: as[*ledger.DamageError], logged: true, Answer: Answer{
		Status: http.StatusInternalServerError, Code: "exception", Message: causeText + "; run `auditkeep verify`",
		Title: "The log is damaged", Advice: causeText + " Have the operator run auditkeep verify."}},
}

var unknownError = errorKind{logged: true, Answer: Answer{
	Status: http.StatusInternalServerError, Code: "exception", Message: "the request failed: the server's log says why",
	Title: failedTitle, Advice: failedAdvice,
}}

var invalid = Answer{Status: http.StatusBadRequest, Code: "invalid", Title: BadRequestTitle}

// notNow answers a failure that passes. The remedy follows the cause in REST's message.
func notNow(status int, code, remedy string) Answer {
	return Answer{
		Status: status, Code: code, Message: causeText + remedy,
		PageStatus: http.StatusServiceUnavailable, Title: "This page is not available now", Advice: causeText + " Try again in a moment.",
	}
}

// noCredential has no words for the console, which shows its sign-in form for any 401.
func noCredential() *Answer {
	return &Answer{
		Status: http.StatusUnauthorized, Code: "login",
		Message: "a credential is needed: send Authorization: Bearer and a token from `auditkeep token create`",
	}
}

func badCredential(reason access.Reason, inSession bool) *Answer {
	answer := &Answer{
		Status: http.StatusUnauthorized, Code: "login", Message: "the credential was refused: " + string(reason),
		Advice: "Your credential was refused: " + string(reason) + ".",
	}
	if inSession {
		answer.Advice = "Your session has ended. Sign in again."
	}
	return answer
}

const onlyFeeds = "this credential only feeds the directory"

func forbidden(p *access.Principal, needs access.Permission) *Answer {
	answer := &Answer{
		Status: http.StatusForbidden, Code: "forbidden", Message: "this credential may not do that: it needs " + WhoMay(needs),
		Title: "That page is not open to you", Advice: "It needs " + access.RolesWith(needs) + ", and this credential is not one.",
	}
	if p.IsFeed() {
		answer.Message = onlyFeeds + ", by POST /api/directory"
		answer.Advice = Sentence(onlyFeeds)
	}
	if p.IsPatient() {
		answer.Advice = "Your sign-in shows your own access report, and nothing else."
	}
	return answer
}

// WhoMay names the roles, and the scope if there is one, that grant some permissions.
func WhoMay(needs access.Permission) string {
	if scope := access.ScopeWith(needs); scope != "" {
		return access.RolesWith(needs) + ", or the scope " + scope
	}
	return access.RolesWith(needs)
}

func overRateLimit() *Answer {
	return &Answer{
		Status: http.StatusTooManyRequests, Code: "throttled",
		Message: "this sender has used its allowance (--rate-limit): try again after Retry-After",
		Title:   "Too many requests", Advice: "This credential has used its allowance (--rate-limit). Try again in a moment.",
	}
}
