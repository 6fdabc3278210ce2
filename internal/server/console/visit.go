package console

import (
	"context"
	"mime"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

var consoleRead = selfaudit.Own("console-read", "Read in the console")

// visit is one request and its answer.
type visit struct {
	*Console
	gate.Request
	ctx   context.Context
	query url.Values
	now   time.Time

	// reading is set on the routes that show log data. Nothing is sent until it is recorded.
	reading *repository.Reading
	// damaged says, in sentences, what the page leaves out because it cannot be trusted.
	damaged []string
}

func (v *visit) serve(route Route) error {
	if err := v.admit(route); err != nil {
		return err
	}
	if v.R.Method == http.MethodPost && route.Pattern != "" {
		if err := v.readForm(); err != nil {
			return err
		}
	}
	if route.Reads {
		v.startReading(consoleRead)
	}
	return route.handle(v)
}

func (v *visit) startReading(subtype event.Coding) {
	v.reading = v.NewReading(subtype, "", v.RecordedQuery)
}

// param returns a value of the query, without the spaces that come with pasting.
func (v *visit) param(name string) string { return strings.TrimSpace(v.query.Get(name)) }

// params returns the values of a parameter that repeats, each once.
func (v *visit) params(name string) (values []string) {
	seen := map[string]bool{"": true}
	for _, value := range v.query[name] {
		value = strings.TrimSpace(value)
		if !seen[value] {
			seen[value] = true
			values = append(values, value)
		}
	}
	return values
}

func (v *visit) secure() bool { return v.R.TLS != nil || strings.HasPrefix(v.PublicURL, "https:") }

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
	v.W.Header().Set("Content-Type", contentType)
	v.W.Header().Set("Content-Length", strconv.Itoa(len(body)))
	v.W.WriteHeader(status)
	_, _ = v.W.Write(body) // a browser that has gone cannot be told
	return nil
}

// download sends a file that the browser saves and does not open.
func (v *visit) download(name, contentType string, body []byte) error {
	v.W.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	return v.send(http.StatusOK, contentType, body)
}

// redirect sends the browser to a page of the console.
func (v *visit) redirect(target string) error {
	if err := v.record(); err != nil {
		return err
	}
	v.W.Header().Set("Location", v.prefix+target)
	v.W.WriteHeader(http.StatusSeeOther)
	return nil
}
