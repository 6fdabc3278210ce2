// Package rest is the repository's HTTP door: FHIR, and the routes beside it.
package rest

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/base/budget"
	"github.com/auditkeep/auditkeep/internal/base/throttle"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/server/gate"
	"github.com/auditkeep/auditkeep/internal/server/metrics"
)

// The default limits.
const (
	DefaultMaxRequestBytes = 64 << 20
	DefaultMaxEntries      = 10_000
)

// Config configures a Server.
type Config struct {
	Repository    *repository.Repository
	Authenticator *access.Authenticator
	Metrics       *metrics.Metrics
	// Directory says who people are. Nil is the store's.
	Directory *directory.Directory
	// Throttle limits each credential: an event counts one, and so does any other request. It may be nil.
	Throttle *throttle.Limit
	// PublicURL is the address that callers use, if a proxy stands in between.
	PublicURL string
	// Release is the software's version, for the CapabilityStatement.
	Release string
	// MaxRequestBytes counts after decompression. Zero limits have their defaults.
	MaxRequestBytes int64
	MaxEntries      int
	// Search holds the limits and time zone of searches.
	Search search.Options
	// PackageParameters are the search parameters that packages add.
	PackageParameters search.Packaged
	// Routes are served beside the FHIR interactions.
	Routes []Route
	// Console, if set, serves every path that no route has. It checks credentials itself.
	Console http.Handler
}

// Route is one thing that can be asked over HTTP.
type Route struct {
	// Pattern is as for http.ServeMux. With BasePath in it, the route is served under each FHIR base.
	Pattern string
	// Rule says who may use the route.
	gate.Rule
	// Operation, if set, is listed in the CapabilityStatement.
	Operation Operation
	// Handle writes the answer, or returns an error and writes nothing.
	Handle func(*Exchange) error
}

// Operation names a FHIR operation and the URL of its definition.
type Operation struct{ Name, Definition string }

// BasePath stands for each FHIR base in a Route's Pattern.
const BasePath = "{base}"

// Server answers HTTP requests.
type Server struct {
	Config
	door    *gate.Door
	mux     *http.ServeMux
	memory  requestMemory
	pagings pagings
	// bundles admits Bundles by their size; see bundleBytesAtOnce.
	bundles *budget.Budget
	// unreadable is each sender's allowance of rejected text that holds no event.
	unreadable *throttle.Limit
}

// New returns a server.
func New(config Config) *Server {
	config.MaxRequestBytes = cmp.Or(config.MaxRequestBytes, DefaultMaxRequestBytes)
	config.MaxEntries = cmp.Or(config.MaxEntries, DefaultMaxEntries)
	config.Directory = cmp.Or(config.Directory, directory.New(config.Repository))
	config.PublicURL = strings.TrimRight(config.PublicURL, "/")
	config.Routes = slices.Concat(coreRoutes(), config.Routes)
	s := &Server{
		Config: config,
		door: &gate.Door{
			Repository: config.Repository, Directory: config.Directory, Throttle: config.Throttle, PublicURL: config.PublicURL,
			WhyForbidden: func(needs access.Permission) string { return "needs " + gate.WhoMay(needs) },
		},
		mux:        http.NewServeMux(),
		memory:     newRequestMemory(max(config.MaxRequestBytes, DefaultMaxRequestBytes) * 5 / 4),
		bundles:    budget.New(bundleBytesAtOnce),
		unreadable: throttle.NewSlow(unreadableBurst, unreadableInterval),
	}
	for _, route := range s.Routes {
		if !strings.Contains(route.Pattern, BasePath) {
			s.mux.Handle(route.Pattern, s.handler(route, base{version: fhir.R4}))
			continue
		}
		for _, b := range bases {
			s.mux.Handle(strings.Replace(route.Pattern, BasePath, b.path, 1), s.handler(route, b))
		}
	}
	if config.Console != nil {
		s.mux.Handle("/", config.Console)
	}
	return s
}

func coreRoutes() []Route {
	routes := []Route{
		{Pattern: "GET /healthz", Rule: gate.Anyone, Handle: live},
		{Pattern: "GET /readyz", Rule: gate.Anyone, Handle: ready},
		{Pattern: "GET {base}/metadata", Rule: gate.Anyone, Handle: capabilities},
		{Pattern: "POST {base}", Rule: gate.CreateEvents, Handle: bundle},
		{Pattern: "POST {base}/{$}", Rule: gate.CreateEvents, Handle: bundle},
		{Pattern: "POST {base}/AuditEvent", Rule: gate.CreateEvents, Handle: create},
		{Pattern: "POST {base}/AuditEvent/{$}", Rule: gate.CreateEvents, Handle: create},
		{Pattern: "POST {base}/AuditEvent/$validate", Rule: gate.AnyCredential, Handle: validate, Operation: validateOperation},
		{Pattern: "PUT {base}/AuditEvent/{id}", Rule: gate.Anyone, Handle: put},
		{Pattern: "GET {base}/AuditEvent/{id}", Rule: gate.ReadEvent, Handle: read},
		{Pattern: "GET {base}/AuditEvent/{id}/_history/{version}", Rule: gate.ReadEvent, Handle: read},
		{Pattern: "GET {base}/AuditEvent", Rule: gate.SearchEvents, Handle: searchIn("")},
		{Pattern: "GET {base}/AuditEvent/{$}", Rule: gate.SearchEvents, Handle: searchIn("")},
		{Pattern: "GET {base}/AuditEvent/_search", Rule: gate.SearchEvents, Handle: searchIn("")},
		{Pattern: "POST {base}/AuditEvent/_search", Rule: gate.SearchEvents, Handle: searchIn("")},
		{Pattern: "{base}", Rule: gate.Anyone, Handle: unsupported},
		{Pattern: "{base}/", Rule: gate.Anyone, Handle: unsupported},
	}
	for _, compartment := range compartments {
		path := "{base}/" + compartment + "/{id}/AuditEvent"
		routes = append(routes,
			Route{Pattern: "GET " + path, Rule: gate.SearchEvents, Handle: searchIn(compartment)},
			Route{Pattern: "POST " + path + "/_search", Rule: gate.SearchEvents, Handle: searchIn(compartment)})
	}
	return routes
}

func (s *Server) handler(route Route, b base) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		x := &Exchange{Server: s, Request: s.door.NewRequest(w, r), Version: b.version, basePath: b.path, format: fhir.JSON}
		defer x.release()
		// The format comes first, so that a refusal is answered in it too.
		x.unacceptable = x.negotiate()
		err := x.Admit(route.Rule, s.Authenticator.Authenticate)
		if err == nil {
			err = route.Handle(x)
		}
		if err != nil {
			x.fail(err)
		}
	}
}
