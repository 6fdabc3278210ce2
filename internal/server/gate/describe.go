package gate

import (
	"cmp"
	"errors"
	"net/http"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
)

// Answer is an error as a caller is told it, in the words of each door.
type Answer struct {
	// Status, Code and Message are for REST. Code is one of FHIR's issue types.
	Status        int
	Code, Message string
	// PageStatus, Title and Advice are for the console. Describe fills in a missing PageStatus from Status.
	PageStatus    int
	Title, Advice string
}

func (a *Answer) Error() string { return a.Message }

// Describe returns the answer to an error, and logs the cause of one that the operator must see.
func (r *Request) Describe(err error) Answer {
	if made, ok := errors.AsType[*Answer](err); ok {
		answer := *made
		answer.PageStatus = cmp.Or(answer.PageStatus, answer.Status)
		return answer
	}
	kind, cause := kindOf(err)
	if notary.Refused(err) {
		notary.LogFailure(r.door.Repository.Log, err)
	} else if kind.logged {
		r.LogFailure(err)
	}
	if kind.retryAfter != "" {
		r.W.Header().Set("Retry-After", kind.retryAfter)
	}
	return kind.answer(cause)
}

// LogFailure logs why a request failed. It names the route and never the path or query, which hold patient data.
func (r *Request) LogFailure(err error) {
	r.door.Repository.Log.Error("a request failed", "request", r.ID(), "route", r.R.Pattern, "error", access.Redact(err.Error()))
}

// SuggestRetry sets Retry-After if the status is one that passes, and nothing has set a longer wait.
func (r *Request) SuggestRetry(status int) {
	switch status {
	case http.StatusTooManyRequests, http.StatusServiceUnavailable, http.StatusInsufficientStorage:
		if r.W.Header().Get("Retry-After") == "" {
			r.W.Header().Set("Retry-After", "1")
		}
	}
}

// errorKind is one row of errorKinds.
type errorKind struct {
	// match returns the part of an error that a caller may be told, or nil if it is of another kind.
	match func(error) error
	// Answer's Message and Advice may have causeText in them. An empty one is causeText alone.
	Answer
	// logged says that the whole error goes to the process log.
	logged     bool
	retryAfter string
}

// causeText stands for the text of what match returned. In Advice it is made a sentence.
const causeText = "{cause}"

func kindOf(err error) (kind errorKind, cause error) {
	for _, kind := range errorKinds {
		if cause := kind.match(err); cause != nil {
			return kind, cause
		}
	}
	return unknownError, err
}

func (k errorKind) answer(cause error) Answer {
	answer := k.Answer
	answer.PageStatus = cmp.Or(k.PageStatus, k.Status)
	answer.Message = strings.ReplaceAll(cmp.Or(k.Message, causeText), causeText, cause.Error())
	answer.Advice = strings.ReplaceAll(cmp.Or(k.Advice, causeText), causeText, Sentence(cause.Error()))
	return answer
}

// is matches a sentinel. What wraps it may name files or hosts, so the caller is told only the sentinel.
func is(sentinel error) func(error) error {
	return func(err error) error {
		if errors.Is(err, sentinel) {
			return sentinel
		}
		return nil
	}
}

// wraps matches a sentinel whose wrapping is also written for the caller.
func wraps(sentinel error) func(error) error {
	return when(func(err error) bool { return errors.Is(err, sentinel) })
}

// when matches by a test, and the caller is told the whole error.
func when(test func(error) bool) func(error) error {
	return func(err error) error {
		if test(err) {
			return err
		}
		return nil
	}
}

// as matches a type of error.
func as[E error](err error) error {
	if found, ok := errors.AsType[E](err); ok {
		return found
	}
	return nil
}

// Sentence gives an error's text a capital and a full stop.
func Sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	if size == 0 {
		return ""
	}
	return string(unicode.ToUpper(first)) + text[size:] + "."
}
