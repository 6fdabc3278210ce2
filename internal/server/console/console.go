// Package console is the web console: server-rendered pages for the people who
// review the log. It needs no script, and loads nothing from elsewhere.
package console

import (
	"cmp"
	"fmt"
	"html/template"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/base/throttle"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/report"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// Config configures a Console.
type Config struct {
	Repository    *repository.Repository
	Authenticator *access.Authenticator
	Notary        *notary.Notary
	// Directory says who people are. Nil is the store's.
	Directory *directory.Directory
	// Throttle counts each page against its reader. It may be nil.
	Throttle *throttle.Limit
	// PublicURL is the address that browsers use, if a proxy stands in between. It may have a path.
	PublicURL string
	Release   string
	// Search holds the limits of searches, and the zone in which times are shown.
	Search search.Options
	// A session ends after IdleTime without a page, and after Lifetime at the latest. Zero is the default.
	IdleTime, Lifetime time.Duration
	// OIDC offers single sign-on if it has a ClientID.
	OIDC OIDC
	// Demo marks every page as synthetic, and lets a link carry a token.
	Demo bool
}

// Console serves the pages.
type Console struct {
	Config
	door *gate.Door
	zone *time.Location
	// prefix is the path of PublicURL, which a proxy strips and links must have.
	prefix    string
	mux       *http.ServeMux
	origins   *http.CrossOriginProtection
	templates func() *template.Template
	issuer    issuer
	reports   *report.Reporter
}

// New returns a console. It reads nothing until a page is asked for.
func New(config Config) (*Console, error) {
	config.Directory = cmp.Or(config.Directory, directory.New(config.Repository))
	config.PublicURL = strings.TrimRight(config.PublicURL, "/")
	config.IdleTime = cmp.Or(config.IdleTime, DefaultIdleTime)
	config.Lifetime = cmp.Or(config.Lifetime, DefaultLifetime)
	c := &Console{Config: config, zone: cmp.Or(config.Search.Zone, time.UTC), mux: http.NewServeMux(), origins: http.NewCrossOriginProtection()}
	c.door = &gate.Door{
		Repository: c.Repository, Directory: c.Directory, Throttle: c.Throttle, PublicURL: c.PublicURL,
		SecretParameters: []string{"code"}, // an issuer's authorization code; at REST it is a search parameter
		WhyForbidden:     func(needs access.Permission) string { return "the console needs " + access.RolesWith(needs) },
	}
	if c.PublicURL != "" {
		public, err := url.Parse(c.PublicURL)
		if err == nil {
			c.prefix = public.EscapedPath()
			err = c.origins.AddTrustedOrigin(public.Scheme + "://" + public.Host)
		}
		if err != nil {
			return nil, fmt.Errorf("the public URL: %w", err)
		}
	}
	c.reports = report.NewWithDirectory(c.Repository, c.Directory, c.Notary)
	c.templates = sync.OnceValue(c.parseTemplates)
	for _, route := range Routes() {
		c.mux.Handle(route.Pattern, c.handler(route))
	}
	c.mux.Handle("/", c.handler(Route{Rule: gate.Anyone, handle: noSuchPage}))
	return c, nil
}

const contentPolicy = "default-src 'none'; style-src 'self'; script-src 'self'; img-src 'self'; " +
	"form-action 'self'; base-uri 'none'; frame-ancestors 'none'"

func (c *Console) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", contentPolicy)
	header.Set("Cache-Control", "no-store")
	header.Set("Referrer-Policy", "no-referrer") // addresses name patients
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")
	c.mux.ServeHTTP(w, r)
}

func (c *Console) handler(route Route) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		v := &visit{Console: c, Request: c.door.NewRequest(w, r), ctx: r.Context(), query: r.URL.Query(), now: c.Repository.Now().In(c.zone)}
		v.RecordedQuery = v.query.Encode()
		if err := v.serve(route); err != nil {
			v.fail(err)
		}
	}
}
