package console

import (
	"cmp"
	"errors"
	"net/http"
	"strconv"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
)

// authorise sets the visit's principal, or records a refusal and returns its answer.
func (v *visit) authorise(route Route) error {
	p, err := v.identify()
	if refused, ok := errors.AsType[*access.RefusedError](err); ok {
		what := "credential"
		message := "Your credential was refused: " + string(refused.Reason) + "."
		if v.inSession {
			what = "session"
			message = "Your session has ended. Sign in again."
		}
		v.recordRefusal(selfaudit.NodeAuthentication, refused.Name, what+" refused: "+string(refused.Reason))
		return &signInNeeded{http.StatusUnauthorized, message, v.comeBackTo()}
	} else if errors.Is(err, access.ErrNoCredential) {
		v.recordRefusal(selfaudit.NodeAuthentication, "", "no credential")
		return &signInNeeded{http.StatusUnauthorized, "", v.comeBackTo()}
	} else if err != nil {
		return err
	}
	v.principal = p
	if !route.admits(p) {
		return v.forbid()
	}
	if delay := v.Throttle.Delay(p.Name, v.now); delay > 0 {
		v.w.Header().Set("Retry-After", strconv.Itoa(int(delay/time.Second)+1))
		return &problem{http.StatusTooManyRequests, "Too many requests", "This credential has used its allowance (--rate-limit). Try again in a moment."}
	}
	v.Throttle.Charge(p.Name, 1, v.now)
	return nil
}

// identify prefers a bearer token to a session, and a session to a certificate,
// which may be the workstation's and not the person's.
func (v *visit) identify() (*access.Principal, error) {
	p, err := v.Authenticator.Authenticate(v.r)
	id := v.cookie(sessionCookie)
	if id == "" || v.hasBearer() || err == nil && p.Name == access.NoAuthName {
		return p, err
	}
	holder, sessionErr := v.resume(id)
	if sessionErr != nil && p.Can(auditing) {
		return p, nil
	}
	v.inSession = true
	return holder, sessionErr
}

func (v *visit) comeBackTo() string {
	if v.r.Method != http.MethodGet {
		return "/"
	}
	return localTarget(v.r.URL.RequestURI())
}

func (v *visit) forbid() error {
	v.recordRefusal(selfaudit.RestrictedFunction, "", "not permitted: the console needs an auditor or admin")
	if isPatient(v.principal) {
		return &problem{http.StatusForbidden, "That page is not open to you", "Your sign-in shows your own access report, and nothing else."}
	}
	return &problem{http.StatusForbidden, "The console is not open to you", "It is for auditors and admins, and this credential is neither."}
}

func (v *visit) recordRefusal(subtype event.Coding, name, why string) {
	a := selfaudit.Alert(subtype, v.caller(), why)
	a.Caller.Name, a.Query = cmp.Or(name, a.Caller.Name), v.requestLine()
	v.Repository.RecordRefusal(v.ctx, a)
}
