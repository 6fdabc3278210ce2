package console

import (
	"crypto/rand"
	"crypto/subtle"
	"errors"
	"net/http"
	"strings"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
)

const (
	formTokenField = "csrf"
	maxFormBytes   = 128 << 10
)

// formSecret returns the cookie that a form's token is made from. Another site cannot read it, and so cannot forge the token.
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
	err := v.R.ParseForm()
	if errors.As(err, new(*http.MaxBytesError)) {
		return &problem{http.StatusRequestEntityTooLarge, "That is too large", "The form is over the size limit, which --max-event-bytes sets for a pasted event."}
	}
	if err != nil {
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
	// A browser sends an Origin with every POST. Without one the caller is a program, and its bearer token is enough.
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
