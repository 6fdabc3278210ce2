package rest

import (
	"fmt"
	"net/http"
	"strings"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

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

// changeRefusal returns the record of an attempt to change or remove an event.
func (x *Exchange) changeRefusal(method string) selfaudit.Activity {
	refusal := x.Refusal(selfaudit.RestrictedFunction, method+" refused: the log is append-only")
	refusal.Action = changeAction(method)
	return refusal
}

// refuseChangeInBundle records an entry of a Bundle that would change the event at a path, and returns its answer.
func (x *Exchange) refuseChangeInBundle(method, path string) error {
	refusal := x.changeRefusal(method)
	refusal.Query = fmt.Sprintf("%s %.2000s", method, access.Redact(path))
	x.RecordRefusal(refusal)
	return changeNotAllowed(method)
}

func changeNotAllowed(method string) error {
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
		x.RecordRefusal(x.changeRefusal(x.R.Method))
		return changeNotAllowed(x.R.Method)
	}
	if x.isUnderR6() {
		return x.refuseR6()
	}
	if err := x.Admit(gate.AnyCredential, x.Authenticator.Authenticate); err != nil {
		return err
	}
	return problemf(http.StatusNotFound, "not-supported",
		"%s %s is not supported: this server creates, reads and searches AuditEvents, as %s/metadata describes",
		x.R.Method, x.R.URL.EscapedPath(), x.basePath)
}
