package console

import (
	"net/http"
	"time"
)

const (
	sessionCookie = "auditkeep-session"
	// formCookie ties forms to a browser that has no session: before sign-in, or with a certificate.
	formCookie = "auditkeep-form"
	oidcCookie = "auditkeep-oidc"
)

// cookieName adds, over TLS, the prefix that keeps other hosts of the domain from setting the cookie.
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
