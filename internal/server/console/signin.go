package console

import (
	"cmp"
	"crypto/rand"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

var (
	login  = event.Coding{System: codesystem.DICOM, Code: "110122", Display: "Login"}
	logout = event.Coding{System: codesystem.DICOM, Code: "110123", Display: "Logout"}
)

// signInNeeded is an error that is answered with the sign-in form.
type signInNeeded struct {
	status int
	// Message says what went wrong, if anything did. Next is the page to go on to.
	Message, Next string
}

func (*signInNeeded) Error() string { return "a sign-in is needed" }

type signInPage struct {
	*signInNeeded
	// SingleSignOn is the link that starts it, if it is set up.
	SingleSignOn string
}

func (v *visit) renderSignIn(needed *signInNeeded) error {
	content := signInPage{signInNeeded: needed}
	if v.OIDC.ClientID != "" {
		content.SingleSignOn = href("/sign-in/oidc", "next", needed.Next)
	}
	if needed.status == http.StatusUnauthorized && v.W.Header().Get("WWW-Authenticate") == "" {
		v.W.Header().Set("WWW-Authenticate", gate.Challenge)
	}
	v.Principal = nil
	return v.render(needed.status, page{Template: "sign-in", Title: "Sign in", Content: content})
}

// SignInLink returns the path that signs in to a demo with a token.
func SignInLink(token string) string { return href("/sign-in", "token", token) }

func showSignIn(v *visit) error {
	next := localTarget(v.param("next"))
	if p, err := v.Authenticator.AuthenticateSecret(v.ctx, ""); err == nil && p.Name == access.NoAuthName {
		return v.redirect(next)
	}
	// Only a demo takes a token from an address, which browsers and proxies keep.
	if token := v.param("token"); v.Demo && token != "" {
		return v.signInWith(token, next)
	}
	return v.renderSignIn(&signInNeeded{http.StatusOK, "", next})
}

func signInByForm(v *visit) error {
	return v.signInWith(strings.TrimSpace(v.R.PostForm.Get("token")), localTarget(v.R.PostForm.Get("next")))
}

func (v *visit) signInWith(secret, next string) error {
	if err := v.authenticate(secret, next); err != nil {
		return err
	}
	s := &session{Issuer: v.OIDC.Issuer, Until: v.Principal.Expires}
	if strings.HasPrefix(secret, access.SecretPrefix) {
		s.Token = access.HashSecret(secret)
		s.Issuer = ""
	}
	return v.startSession(s, "token", next)
}

// authenticate sets the principal of a token or JWT that may sign in.
func (v *visit) authenticate(secret, next string) (err error) {
	v.Principal, err = v.Authenticator.AuthenticateSecret(v.ctx, secret)
	if refused, ok := errors.AsType[*access.RefusedError](err); ok {
		v.recordFailedSignIn(refused.Name, string(refused.Reason))
		return &signInNeeded{http.StatusUnauthorized, "That token was refused: " + string(refused.Reason) + ".", next}
	}
	if errors.Is(err, access.ErrNoCredential) {
		return &signInNeeded{http.StatusUnauthorized, "Enter a token.", next}
	}
	if err == nil && !maySignIn(v.Principal) {
		v.recordFailedSignIn("", "not "+access.RolesWith(auditing))
		return &signInNeeded{http.StatusForbidden, "The console is for auditors and admins, and that credential is neither.", next}
	}
	return err
}

// startSession stores a session and the record of its start together. It ends any that the browser had.
func (v *visit) startSession(s *session, means, next string) error {
	p := v.Principal
	id := rand.Text()
	s.Name = p.Name
	s.Display = p.Display
	s.Patient = p.Patient
	s.IdleUntil = v.now.Add(v.IdleTime).UTC()
	s.Until = earliest(s.Until, v.now.Add(v.Lifetime)).UTC()
	err := v.Repository.Update(v.ctx, func(tx *ledger.Tx) error {
		if _, err := tx.Add(v.Repository.ActivityDraft(v.authentication(login, "signed in to the console by "+means))); err != nil {
			return err
		}
		if old := v.cookie(sessionCookie); old != "" {
			if err := deleteSession(tx, old); err != nil {
				return err
			}
		}
		return putSession(tx, id, s)
	})
	if err != nil {
		return err
	}
	v.setCookie(sessionCookie, id, 0)
	if p.IsPatient() {
		next = "/reports/access"
	}
	return v.redirect(next)
}

// earliest returns the earlier of two times, of which the first may be unset.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || b.Before(a) {
		return b
	}
	return a
}

func signOut(v *visit) error {
	id := v.cookie(sessionCookie)
	if id == "" {
		return v.redirect("/sign-in")
	}
	err := v.Repository.Update(v.ctx, func(tx *ledger.Tx) error {
		s, err := loadSession(tx, id)
		if s == nil {
			return err
		}
		a := v.authentication(logout, "signed out of the console")
		a.Caller.Name = s.Name
		a.Caller.Display = s.Display
		if _, err := tx.Add(v.Repository.ActivityDraft(a)); err != nil {
			return err
		}
		return deleteSession(tx, id)
	})
	if err != nil {
		return err
	}
	v.clearCookie(sessionCookie)
	return v.redirect("/sign-in?done=signed-out")
}

func (v *visit) authentication(subtype event.Coding, description string) selfaudit.Activity {
	return selfaudit.Activity{Type: selfaudit.UserAuthentication, Subtype: subtype, Action: "E", Caller: v.Caller(), Endpoint: v.Endpoint(""), Description: description}
}

// recordFailedSignIn records a refused sign-in. The reason must come from a fixed set.
func (v *visit) recordFailedSignIn(name, reason string) {
	a := v.authentication(login, "sign-in refused: "+reason)
	a.Caller.Name = cmp.Or(name, a.Caller.Name)
	v.RecordRefusal(a)
}
