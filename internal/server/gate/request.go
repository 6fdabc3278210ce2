// Package gate handles a request in the same way at both HTTP doors, REST and the console.
//
// A door wraps each request in a Request and calls Admit with the Rule of its route.
// Admit finds the caller, checks their permissions and rate limit, and records a refusal.
// The route then does its work. If that fails, Describe turns the error into an Answer,
// which REST sends as an OperationOutcome and the console as a page.
//
// Nothing can be removed from the log, so a route never records a caller's text itself:
// it goes through a Request, which redacts tokens and JWTs.
//
// Each of these is declared once: what a role may do in package access, who may use a
// route in rules.go, and the status and words of an error in answers.go.
package gate

import (
	"math/rand/v2"
	"net"
	"net/http"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/base/throttle"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
)

// Door is what all requests to REST, or all requests to the console, have in common.
type Door struct {
	Repository *repository.Repository
	Directory  *directory.Directory
	// Throttle may be nil.
	Throttle *throttle.Limit
	// PublicURL is the address that callers use, if a proxy stands in between. It has no trailing slash.
	PublicURL string
	// SecretParameters are query parameters whose values this door never records, beside those of OAuth.
	SecretParameters []string
	// WhyForbidden says, for the record of a refusal, what a caller who lacks some permissions would need.
	WhyForbidden func(needs access.Permission) string
}

// Request is one request at a door.
type Request struct {
	W http.ResponseWriter
	R *http.Request
	// Principal is nil until the caller is known, and so on a public route.
	Principal *access.Principal
	// InSession says that the caller's credential is a session of the console.
	InSession bool
	// RecordedQuery is the query as records show it, before redaction. It starts as the URL's.
	RecordedQuery string

	door *Door
}

// NewRequest starts the handling of a request.
func (d *Door) NewRequest(w http.ResponseWriter, r *http.Request) Request {
	return Request{W: w, R: r, RecordedQuery: r.URL.RawQuery, door: d}
}

// RootURL returns the server's address as the caller knows it.
func (r *Request) RootURL() string {
	switch {
	case r.door.PublicURL != "":
		return r.door.PublicURL
	case r.R.TLS != nil:
		return "https://" + r.R.Host
	}
	return "http://" + r.R.Host
}

// Peer returns the address that the request came from, without its port.
func (r *Request) Peer() string {
	host, _, err := net.SplitHostPort(r.R.RemoteAddr)
	if err != nil {
		return r.R.RemoteAddr
	}
	return host
}

// Caller describes who is asking, for the repository's own records.
func (r *Request) Caller() selfaudit.Caller {
	caller := selfaudit.Caller{Address: r.Peer()}
	if p := r.Principal; p != nil {
		caller.Name = p.Name
		caller.Display = p.Display
		caller.Role = string(p.Role)
	}
	return caller
}

const idHeader = "X-Request-Id"

// ID returns the id that AssignID gave the request.
func (r *Request) ID() string { return r.W.Header().Get(idHeader) }

// AssignID gives a request the id that its answer and the process log carry:
// the caller's own if that is fit to be logged, or else a new one.
func AssignID(w http.ResponseWriter, r *http.Request) string {
	id := r.Header.Get(idHeader)
	if !isPlainWord(id) || access.HasSecret(id) || isPartOfCredential(id, r) {
		id = strconv.FormatUint(rand.Uint64(), 36)
	}
	w.Header()[idHeader] = []string{id}
	return id
}

func isPlainWord(id string) bool {
	const allowed = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-."
	return id != "" && len(id) <= 64 && strings.Trim(id, allowed) == ""
}

// isPartOfCredential finds what has no telling shape, such as a token without its prefix.
func isPartOfCredential(id string, r *http.Request) bool {
	const shortestSecret = 16
	return len(id) >= shortestSecret && strings.Contains(r.Header.Get("Authorization"), id)
}
