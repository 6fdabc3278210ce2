package gate

import (
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
)

// Challenge is the WWW-Authenticate header of an answer that asks for a credential (RFC 6750).
const Challenge = `Bearer realm="auditkeep"`

// Admit sets Principal, and returns an error unless the caller may use a route now.
// identify finds the caller, and its errors are those of access.Authenticator.
func (r *Request) Admit(rule Rule, identify func(*http.Request) (*access.Principal, error)) error {
	if rule.Public {
		return nil
	}
	p, err := identify(r.R)
	if err != nil {
		return r.refuseCredential(err)
	}
	r.Principal = p
	if !rule.Admits(p) {
		return r.Forbid(rule.Needs)
	}
	return r.throttle()
}

// refuseCredential records a credential that is missing or not good. Other errors say nothing about the caller.
func (r *Request) refuseCredential(err error) error {
	if errors.Is(err, access.ErrNoCredential) {
		r.RecordRefusal(r.Refusal(selfaudit.NodeAuthentication, "no credential"))
		r.W.Header().Set("WWW-Authenticate", Challenge)
		return noCredential()
	}
	refused, ok := errors.AsType[*access.RefusedError](err)
	if !ok {
		return err
	}
	what := "credential"
	if r.InSession {
		what = "session"
	}
	refusal := r.Refusal(selfaudit.NodeAuthentication, what+" refused: "+string(refused.Reason))
	refusal.Caller.Name = refused.Name
	r.RecordRefusal(refusal)
	r.W.Header().Set("WWW-Authenticate", Challenge+`, error="invalid_token"`)
	return badCredential(refused.Reason, r.InSession)
}

// Forbid records that the caller lacks some permissions, and returns the answer.
func (r *Request) Forbid(needs access.Permission) error {
	why := onlyFeeds
	if !r.Principal.IsFeed() {
		why = r.door.WhyForbidden(needs)
	}
	r.RecordRefusal(r.Refusal(selfaudit.RestrictedFunction, "not permitted: "+why))
	r.W.Header().Set("WWW-Authenticate", Challenge+`, error="insufficient_scope"`)
	return forbidden(r.Principal, needs)
}

// throttle counts the request against its caller's rate limit, or says how long to wait.
func (r *Request) throttle() error {
	limit := r.door.Throttle
	if limit == nil {
		return nil
	}
	now := time.Now()
	if delay := limit.Delay(r.Principal.Name, now); delay > 0 {
		r.W.Header().Set("Retry-After", strconv.Itoa(int(delay/time.Second)+1))
		return overRateLimit()
	}
	limit.Charge(r.Principal.Name, 1, now)
	return nil
}
