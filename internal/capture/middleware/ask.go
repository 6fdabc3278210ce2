package middleware

import (
	"context"
	"net/http"
	"net/url"
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// ask makes lookups on other goroutines, so that a stuck handler cannot hold up the request beyond the timeout.
func (x *exchange) ask(questions []question) {
	// A handler registered as "DELETE /..." would treat the lookup's GET as another delete.
	if len(questions) == 0 || x.DisableLookups || strings.ContainsAny(x.original.Pattern, " \t") {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(x.original.Context()), lookupTimeout)
	defer cancel()
	asker := x.newAsker(ctx)
	queue := make(chan question, len(questions))
	done := make(chan func(), len(questions))
	for _, q := range questions {
		queue <- q
	}
	close(queue)
	for range min(len(questions), parallelLookups) {
		go asker.work(queue, done)
	}
	for range questions {
		select {
		case use := <-done:
			use()
		case <-ctx.Done():
			return
		}
	}
}

// asker holds copies of what lookups need, since they may outlive the request.
type asker struct {
	handler  http.Handler
	template *http.Request
	// credentials is the part of the caller's query that every lookup repeats.
	credentials string
	bases       []string
}

func (x *exchange) newAsker(ctx context.Context) *asker {
	r := x.original.Clone(ctx)
	r.Method = http.MethodGet
	r.Body = http.NoBody
	r.GetBody = nil
	r.ContentLength = 0
	r.TransferEncoding = nil
	r.Trailer = nil
	r.Form = nil
	r.PostForm = nil
	for name := range r.Header {
		if strings.HasPrefix(name, "If-") || strings.HasPrefix(name, "Content-") || strings.Contains(name, "Method") {
			delete(r.Header, name)
		}
	}
	for _, name := range [...]string{"Accept-Encoding", "Prefer", "Range", "Expect", "Upgrade", "Idempotency-Key"} {
		r.Header.Del(name)
	}
	r.Header.Set("Accept", fhir.JSON.MediaType())
	r.Header.Set(requestIDHeader, x.requestID)
	return &asker{handler: x.next, template: r, bases: x.bases(), credentials: without(r.URL.RawQuery, func(name string) bool { return !isCredential(name) })}
}

func (a *asker) withCredentials(query string) string {
	if strings.Contains(query, a.credentials) {
		return query
	}
	return joinQueries(query, a.credentials)
}

func (a *asker) work(queue <-chan question, done chan<- func()) {
	for q := range queue {
		found := a.lookUp(q)
		done <- func() {
			if found != nil {
				q.use(found)
			}
		}
	}
}

func (a *asker) lookUp(q question) *lookup {
	page := a.get(q.path, a.withCredentials(q.query), q.matchType != "")
	if page == nil {
		return nil
	}
	if q.matchType == "" {
		return &lookup{matches: []*fhirscan.Resource{page}, partial: page.Partial}
	}
	found := new(lookup)
	// Pages overlap when data changes between them, and a faulty server links to a page again.
	seenIDs := map[string]bool{}
	seenPages := map[string]bool{}
	for pages := 1; page != nil; pages++ {
		for _, entry := range page.Entries {
			if r := entry.Resource; r != nil && r.Type == q.matchType && entry.SearchMode != "include" && fhirscan.IsID(r.ID) && !seenIDs[r.ID] {
				found.matches = append(found.matches, r)
				seenIDs[r.ID] = true
			}
		}
		next, err := url.Parse(page.NextPage)
		found.partial = page.Partial || page.NextPage != ""
		if page.NextPage == "" || err != nil || seenPages[page.NextPage] || pages == q.maxPages {
			break
		}
		seenPages[page.NextPage] = true
		page = a.get(next.Path, next.RawQuery, true)
	}
	return found
}

// get returns the resource that the handler answers with, or nil.
func (a *asker) get(path, query string, keepEntries bool) (found *fhirscan.Resource) {
	if a.template.Context().Err() != nil {
		return nil
	}
	r := a.template.Clone(a.template.Context())
	r.URL.Path = path
	r.URL.RawPath = ""
	r.URL.RawQuery = strings.ReplaceAll(query, " ", "%20")
	r.RequestURI = r.URL.RequestURI()
	w := &lookupWriter{header: http.Header{}, options: fhirscan.Options{Bases: a.bases, KeepEntries: keepEntries}}
	defer func() {
		_ = recover() // a lookup that fails in any way only leaves the patient unknown
		if w.scanner != nil {
			if resource, whole := w.scanner.End(); whole && w.status == http.StatusOK && resource.Type != "OperationOutcome" {
				found = resource
			}
		}
	}()
	a.handler.ServeHTTP(w, r)
	return nil
}

type lookupWriter struct {
	header  http.Header
	options fhirscan.Options
	status  int
	scanner *fhirscan.Scanner
}

func (w *lookupWriter) Header() http.Header { return w.header }

func (w *lookupWriter) Flush() {}

func (w *lookupWriter) WriteHeader(status int) {
	if w.status == 0 && status >= http.StatusOK {
		w.options.Encoding = w.header.Get("Content-Encoding")
		w.status = status
		w.scanner = fhirscan.NewScanner(w.options)
	}
}

func (w *lookupWriter) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	w.scanner.Scan(p)
	return len(p), nil
}
