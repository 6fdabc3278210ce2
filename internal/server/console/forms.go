package console

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"net/http"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
)

const (
	sessionCookie = "auditkeep-session"
	// formCookie ties forms to a browser that has no session: before sign-in, or with a certificate.
	formCookie = "auditkeep-form"
	oidcCookie = "auditkeep-oidc"

	formTokenField = "csrf"
	maxFormBytes   = 128 << 10
)

// cookieName has, over TLS, the prefix that keeps other hosts of the domain from setting the cookie.
func (v *visit) cookieName(name string) string {
	if v.secure() {
		return "__Host-" + name
	}
	return name
}

func (v *visit) cookie(name string) string {
	cookie, err := v.R.Cookie(v.cookieName(name))
	if err != nil {
		return ""
	}
	return cookie.Value
}

// setCookie sets a cookie. A life of zero lasts until the browser closes.
// SameSite is Lax, since Strict would drop it on the way back from an issuer.
func (v *visit) setCookie(name, value string, life time.Duration) {
	http.SetCookie(v.W, &http.Cookie{
		Name: v.cookieName(name), Value: value, Path: "/", MaxAge: int(life.Seconds()),
		HttpOnly: true, Secure: v.secure(), SameSite: http.SameSiteLaxMode,
	})
}

func (v *visit) clearCookie(name string) { v.setCookie(name, "", -time.Second) }

// formSecret is what another site cannot read, and so cannot make a form's token from.
func (v *visit) formSecret() string {
	if id := v.cookie(sessionCookie); id != "" {
		return id
	}
	return v.cookie(formCookie)
}

func formTokenOf(secret string) string { return access.HashSecret("form " + secret) }

// formToken returns the token for a page's forms. It may set a cookie.
func (v *visit) formToken() string {
	secret := v.formSecret()
	if secret == "" {
		secret = rand.Text()
		v.setCookie(formCookie, secret, 0)
	}
	return formTokenOf(secret)
}

// readForm reads a posted form, and refuses one that another site may have made the browser send.
func (v *visit) readForm() error {
	limit := int64(maxFormBytes)
	if v.Principal != nil {
		limit += 3 * int64(v.Repository.Intake.EventLimit()) // a pasted event, percent-encoded
	}
	v.R.Body = http.MaxBytesReader(v.W, v.R.Body, limit)
	if err := v.R.ParseForm(); errors.As(err, new(*http.MaxBytesError)) {
		return &problem{http.StatusRequestEntityTooLarge, "That is too large", "The form is over the size limit, which --max-event-bytes sets for a pasted event."}
	} else if err != nil {
		return badRequest("The form could not be read. Go back and send it again.")
	}
	if !v.fromOwnPage() {
		v.RecordRefusal(v.Refusal(selfaudit.RestrictedFunction, "form refused: it did not come from a page of the console"))
		return &problem{http.StatusForbidden, "That form was not accepted",
			"It came from another site, or from before you last signed in, and nothing was changed. Allow cookies for this site, reload the page and try again."}
	}
	return nil
}

func (v *visit) fromOwnPage() bool {
	origin := v.R.Header.Get("Origin")
	if origin == "null" {
		v.R.Header.Del("Origin") // what our own pages send, under Referrer-Policy: no-referrer
	}
	if v.origins.Check(v.R) != nil {
		return false
	}
	// A browser states an Origin with every POST, so this is a program.
	if origin == "" && v.Principal != nil && v.hasBearer() {
		return true
	}
	secret := v.formSecret()
	return secret != "" && sameSecret(v.R.PostForm.Get(formTokenField), formTokenOf(secret))
}

func (v *visit) hasBearer() bool {
	scheme, _, _ := strings.Cut(v.R.Header.Get("Authorization"), " ")
	return strings.EqualFold(scheme, "Bearer")
}

func sameSecret(a, b string) bool { return subtle.ConstantTimeCompare([]byte(a), []byte(b)) == 1 }
