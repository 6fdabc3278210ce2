package console

import (
	"errors"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// admit lets the caller in to a route, or returns the error to answer with.
func (v *visit) admit(route Route) error {
	err := v.Admit(route.consoleRule(), v.identify)
	if answer, ok := errors.AsType[*gate.Answer](err); ok && answer.Status == http.StatusUnauthorized {
		return &signInNeeded{answer.Status, answer.Advice, v.comeBackTo()}
	}
	return err
}

// identify prefers a bearer token to a session, and a session to a certificate,
// which may be the workstation's and not the person's.
func (v *visit) identify(r *http.Request) (*access.Principal, error) {
	p, err := v.Authenticator.Authenticate(r)
	id := v.cookie(sessionCookie)
	if id == "" || v.hasBearer() || err == nil && p.Name == access.NoAuthName {
		return p, err
	}
	holder, sessionErr := v.resumeSession(id)
	if sessionErr != nil && p.Can(auditing) {
		return p, nil
	}
	v.InSession = true
	return holder, sessionErr
}

func (v *visit) comeBackTo() string {
	if v.R.Method != http.MethodGet {
		return "/"
	}
	return localTarget(v.R.URL.RequestURI())
}
