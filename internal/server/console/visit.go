package console

import (
	"context"
	"mime"
	"net"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// visit is one request and its answer.
type visit struct {
	*Console
	w     http.ResponseWriter
	r     *http.Request
	ctx   context.Context
	query url.Values
	now   time.Time

	// principal is nil on a public route. inSession says that a session vouches for it.
	principal *access.Principal
	inSession bool
	// reading is set on the routes that show log data. Nothing is sent until it is recorded.
	reading *repository.Reading
	// damaged says, in sentences, what the page leaves out because it cannot be trusted.
	damaged []string
}

func (v *visit) serve(route Route) error {
	if !route.Public {
		if err := v.authorise(route); err != nil {
			return err
		}
	}
	if v.r.Method == http.MethodPost && route.Pattern != "" {
		if err := v.readForm(); err != nil {
			return err
		}
	}
	if route.Reads {
		v.startReading(selfaudit.Own("console-read", "Read in the console"))
	}
	return route.handle(v)
}

func (v *visit) startReading(subtype event.Coding) {
	v.reading = v.Repository.NewReading(subtype, v.caller(), v.rootURL(), v.requestLine())
}

// param returns a value of the query, without the spaces that come with pasting.
func (v *visit) param(name string) string { return strings.TrimSpace(v.query.Get(name)) }

// params returns the values of a parameter that repeats, each once.
func (v *visit) params(name string) (values []string) {
	seen := map[string]bool{"": true}
	for _, value := range v.query[name] {
		value = strings.TrimSpace(value)
		if !seen[value] {
			seen[value], values = true, append(values, value)
		}
	}
	return values
}

func (v *visit) caller() selfaudit.Caller {
	caller := selfaudit.Caller{Address: v.r.RemoteAddr}
	if host, _, err := net.SplitHostPort(v.r.RemoteAddr); err == nil {
		caller.Address = host
	}
	if p := v.principal; p != nil {
		caller.Name = p.Name
		caller.Display = p.Display
		caller.Role = string(p.Role)
	}
	return caller
}

func (v *visit) secure() bool { return v.r.TLS != nil || strings.HasPrefix(v.PublicURL, "https:") }

// rootURL returns the console's address as the browser knows it.
func (v *visit) rootURL() string {
	switch {
	case v.PublicURL != "":
		return v.PublicURL
	case v.secure():
		return "https://" + v.r.Host
	}
	return "http://" + v.r.Host
}

// requestLine returns the request for a record, without any token that was pasted into the wrong field.
func (v *visit) requestLine() string {
	query := url.Values{}
	for name, values := range v.query {
		for _, value := range values {
			if name == "access_token" || name == "code" || strings.Contains(value, access.SecretPrefix) {
				value = "REDACTED"
			}
			query.Add(name, value)
		}
	}
	return v.r.Method + " " + withQuery(v.r.URL.EscapedPath(), query)
}

func (v *visit) record() error {
	if v.reading == nil {
		return nil
	}
	return v.reading.Record(v.ctx)
}

// send answers, once the reading, if there is one, is in the log.
func (v *visit) send(status int, contentType string, body []byte) error {
	if err := v.record(); err != nil {
		return err
	}
	v.w.Header().Set("Content-Type", contentType)
	v.w.Header().Set("Content-Length", strconv.Itoa(len(body)))
	v.w.WriteHeader(status)
	_, _ = v.w.Write(body) // a browser that has gone cannot be told
	return nil
}

// download sends a file that the browser saves and does not open.
func (v *visit) download(name, contentType string, body []byte) error {
	v.w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	return v.send(http.StatusOK, contentType, body)
}

// redirect sends the browser to a page of the console.
func (v *visit) redirect(target string) error {
	if err := v.record(); err != nil {
		return err
	}
	v.w.Header().Set("Location", v.prefix+target)
	v.w.WriteHeader(http.StatusSeeOther)
	return nil
}
