package middleware

import (
	"context"
	"errors"
	"net/http"
	"sync"
	"time"

	"github.com/google/uuid"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

const (
	requestIDHeader     = "X-Request-Id"
	correlationIDHeader = "X-Correlation-Id"
	// eventsPerWrite bounds the memory that a search with very many patients takes.
	eventsPerWrite = 512
	// fallbackPatients bounds the events that one step has in a fallback.
	fallbackPatients = 1000
)

var errNotRecorded = errors.New("the request could not be recorded")

// exchange is one request and its answer.
type exchange struct {
	*Auditor
	next http.Handler
	// original is the request as it came; request is the handler's copy, which it may alter.
	original, request *http.Request
	requestID         string
	started           time.Time
	hide              *redactor
	identity          identity
	pending           *client.Pending
	// outer is the request itself. steps holds either outer alone or the entries of its Bundle.
	outer   *step
	hasBody bool

	// mu guards what follows, since a handler may read the request on another goroutine.
	mu          sync.Mutex
	steps       []*step
	body        *fhirscan.Scanner
	hasFallback bool
	recorded    bool
}

func newExchange(a *Auditor, next http.Handler, r *http.Request) *exchange {
	x := &exchange{
		Auditor: a, next: next, original: r, request: r.Clone(r.Context()), started: time.Now(),
		hide: newRedactor(r, a.MaskParameters), pending: a.spool.Begin(), hasBody: r.ContentLength != 0 && r.Body != nil,
	}
	x.request.Trailer = r.Trailer // filled in when the body has been read
	x.requestID = r.Header.Get(requestIDHeader)
	if x.requestID == "" {
		x.requestID = uuid.NewString()
		x.request.Header.Set(requestIDHeader, x.requestID)
	}
	x.identity = a.identify(r, x.hide)
	x.outer = &step{
		route: parseRoute(r.Method, r.URL.Path, a.base.Path), method: r.Method, path: r.URL.Path,
		query: joinQueries(r.URL.RawQuery, criteria(r.Header.Get("If-None-Exist"))),
	}
	x.outer.lookupPath = x.outer.path
	x.steps = []*step{x.outer}
	return x
}

func (x *exchange) serve(w http.ResponseWriter) {
	if err := x.prepare(); err != nil {
		x.abandon()
		refuse(w, x.request, "The audit spool cannot be written, so this request was not carried out.")
		return
	}
	response := &responseWriter{ResponseWriter: w, exchange: x}
	returned := false
	defer func() { response.finish(returned) }() // also when the handler panics
	x.next.ServeHTTP(response, x.request)
	returned = true
}

func (x *exchange) abandon() {
	if x.body != nil {
		x.body.End()
	}
}

// bases returns the URLs by which the server's own resources may be referred to.
func (x *exchange) bases() []string {
	prefix := x.outer.base
	bases := []string{"http://" + x.original.Host + prefix, "https://" + x.original.Host + prefix}
	if x.BaseURL != "" {
		bases = append(bases, x.BaseURL, x.BaseURL+prefix, x.base.Scheme+"://"+x.base.Host+prefix)
	}
	return bases
}

// setFallback writes to the spool the events that will be delivered if the
// rest of the answer is never seen, as after a crash.
func (x *exchange) setFallback(soFar answer) error {
	var events []client.Event
	for event := range x.events(x.pair(soFar), fallbackPatients) {
		events = append(events, event)
	}
	x.hasFallback = true
	return x.tolerate(x.pending.Fallback(events...))
}

// record makes the exchange's events durable. Lookups call the handler again,
// so they are made only once it has returned.
func (x *exchange) record(a answer, handlerReturned bool) error {
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.recorded {
		return nil
	}
	x.recorded = true
	x.endRequestBody()
	results := x.pair(a)
	if handlerReturned {
		x.lookUpHiddenPatients(results)
		x.lookUpNHSNumbers(results)
	}
	var events []client.Event
	for event := range x.events(results, fhirscan.MaxPatients) {
		if len(events) == eventsPerWrite {
			if err := x.pending.Add(events...); err != nil {
				return x.tolerate(err)
			}
			events = events[:0]
		}
		events = append(events, event)
	}
	return x.tolerate(x.pending.Commit(events...))
}

// tolerate decides whether a request goes on after a failed write to the spool.
func (x *exchange) tolerate(err error) error {
	if err == nil {
		return nil
	}
	x.Log.Error("cannot write to the spool", "cause", err)
	if !x.ContinueWhenFull {
		return errNotRecorded
	}
	if x.recorded {
		x.noteUnrecorded()
	}
	return nil
}

func (x *exchange) callerHungUp() bool {
	return errors.Is(x.original.Context().Err(), context.Canceled)
}
