package rest

import (
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
)

// authorise sets the exchange's principal, or records a refusal and returns its answer.
func (x *Exchange) authorise(needs access.Permission) (err error) {
	x.Principal, err = x.Authenticator.Authenticate(x.R)
	if refused, ok := errors.AsType[*access.RefusedError](err); ok {
		x.recordRefusal(selfaudit.NodeAuthentication, refused.Name, "credential refused: "+string(refused.Reason))
		x.W.Header().Set("WWW-Authenticate", `Bearer realm="auditkeep", error="invalid_token"`)
		return problemf(http.StatusUnauthorized, "login", "the credential was refused: %s", refused.Reason)
	}
	if errors.Is(err, access.ErrNoCredential) {
		x.recordRefusal(selfaudit.NodeAuthentication, "", "no credential")
		x.W.Header().Set("WWW-Authenticate", `Bearer realm="auditkeep"`)
		return problemf(http.StatusUnauthorized, "login", "a credential is needed: send Authorization: Bearer and a token from `auditkeep token create`")
	}
	if err == nil && needs != 0 && !x.Principal.Can(needs) {
		return x.forbid(needs)
	}
	return err
}

// admit charges the request to its sender's rate limit, or says how long to wait.
func (x *Exchange) admit() error {
	if x.Throttle == nil {
		return nil
	}
	now := time.Now()
	if delay := x.Throttle.Delay(x.Principal.Name, now); delay > 0 {
		x.W.Header().Set("Retry-After", strconv.Itoa(int(delay/time.Second)+1))
		return problemf(http.StatusTooManyRequests, "throttled", "this sender has used its allowance (--rate-limit): try again after Retry-After")
	}
	x.Throttle.Charge(x.Principal.Name, 1, now)
	return nil
}

// forbid records that the caller lacks a permission, and returns the answer.
func (x *Exchange) forbid(needs access.Permission) error {
	who := "an auditor or admin, or the scope system/AuditEvent.rs"
	switch needs {
	case access.Create:
		who = "a writer or admin, or the scope system/AuditEvent.c"
	case access.Administer:
		who = "an admin"
	}
	x.recordRefusal(selfaudit.RestrictedFunction, "", "not permitted: needs "+who)
	x.W.Header().Set("WWW-Authenticate", `Bearer realm="auditkeep", error="insufficient_scope"`)
	return problemf(http.StatusForbidden, "forbidden", "this credential may not do that: it needs %s", who)
}

func (x *Exchange) recordRefusal(subtype event.Coding, name, why string) {
	x.Repository.RecordRefusal(x.R.Context(), x.refusal(subtype, name, why))
}

func (x *Exchange) refusal(subtype event.Coding, name, why string) selfaudit.Activity {
	a := selfaudit.Alert(subtype, x.caller(), why)
	if name != "" {
		a.Caller.Name = name
	}
	a.Query = x.requestLine(x.R.URL.RawQuery)
	return a
}

// changeAction returns the audit action of a method that would change an event, or "".
func changeAction(method string) string {
	switch method {
	case http.MethodPut, http.MethodPatch:
		return "U"
	case http.MethodDelete:
		return "D"
	}
	return ""
}

// refuseChange records an attempt to change or remove an event, and returns the answer.
func (x *Exchange) refuseChange(method, request string) error {
	a := x.refusal(selfaudit.RestrictedFunction, "", method+" refused: the log is append-only")
	a.Action = changeAction(method)
	a.Query = request
	x.Repository.RecordRefusal(x.R.Context(), a)
	return problemf(http.StatusMethodNotAllowed, "not-supported",
		"%s is not allowed: events cannot be changed or removed, and this attempt was recorded", method)
}

// unsupported answers whatever else is asked under a FHIR base.
func unsupported(x *Exchange) error {
	if changeAction(x.R.Method) != "" {
		// The answer is the same for everyone. The record names the caller if that can be known.
		x.Principal, _ = x.Authenticator.Authenticate(x.R)
		allow := "GET, HEAD"
		if strings.HasSuffix(x.R.URL.Path, "/AuditEvent") {
			allow += ", POST"
		}
		x.W.Header().Set("Allow", allow)
		return x.refuseChange(x.R.Method, x.requestLine(x.R.URL.RawQuery))
	}
	if err := x.authorise(0); err != nil {
		return err
	}
	return problemf(http.StatusNotFound, "not-supported",
		"%s %s is not supported: this server creates, reads and searches AuditEvents, as %s/metadata describes",
		x.R.Method, x.R.URL.EscapedPath(), x.basePath)
}
