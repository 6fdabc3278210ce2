package rest

import (
	"net/http"

	"github.com/auditkeep/auditkeep/internal/auth/access"
)

// LocalOnly guards a server without authentication from web pages open on the
// same machine. It refuses their cross-origin writes, and their reads by DNS rebinding.
func LocalOnly(next http.Handler) http.Handler {
	return http.NewCrossOriginProtection().Handler(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if access.CheckLoopback(r.Host) != nil {
			http.Error(w, "with --no-auth the server must be addressed as localhost or by a loopback address", http.StatusForbidden)
			return
		}
		next.ServeHTTP(w, r)
	}))
}
