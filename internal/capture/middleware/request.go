package middleware

import (
	"bytes"
	"cmp"
	"io"
	"net/http"
	"net/url"
	"strings"

	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
)

// readAhead is how much of a request body is read before the handler is called.
const readAhead = 1 << 20

// step is one interaction: a request, or an entry of a batch or transaction.
type step struct {
	route
	method, path string
	// query also holds a search's form and a create's condition.
	query string
	// lookupPath is path as the handler knows it.
	lookupPath string
	fullURL    string
	sent       *fhirscan.Resource
	// before is what a change will replace or remove, if a lookup found out.
	before   *lookup
	lookedUp bool
}

func joinQueries(a, b string) string {
	if a == "" || b == "" {
		return a + b
	}
	return a + "&" + b
}

// criteria returns the query of an If-None-Exist, which some clients write as a whole URL.
func criteria(condition string) string {
	if before, query, ok := strings.Cut(condition, "?"); ok && !strings.Contains(before, "=") {
		return query
	}
	return condition
}

// prepare learns what the request will do and, if that is a change, sets the fallback.
func (x *exchange) prepare() error {
	x.mu.Lock()
	defer x.mu.Unlock()
	switch {
	case x.hasBody && x.outer.isSearch():
		x.readForm()
	case x.hasBody && x.outer.changes && x.outer.resourceType != "Binary":
		x.readResource()
	}
	if !x.outer.changes {
		return nil
	}
	return x.announceChange()
}

func (x *exchange) announceChange() error {
	x.lookUpTargets()
	return x.setFallback(answer{})
}

// peekBody reads the start of the body, which the handler will still get, and reports whether there is more.
func (x *exchange) peekBody() (start []byte, more bool) {
	body := x.request.Body
	start, err := io.ReadAll(io.LimitReader(body, readAhead))
	more = len(start) == readAhead
	var rest io.Reader = body
	if !more {
		rest = failedReader{cmp.Or(err, io.EOF)}
	}
	x.request.Body = readCloser{io.MultiReader(bytes.NewReader(start), rest), body}
	return start, more
}

type readCloser struct {
	io.Reader
	io.Closer
}

type failedReader struct{ err error }

func (r failedReader) Read([]byte) (int, error) { return 0, r.err }

func (x *exchange) readForm() {
	h := x.request.Header
	if strings.HasPrefix(strings.ToLower(h.Get("Content-Type")), "application/x-www-form-urlencoded") && h.Get("Content-Encoding") == "" {
		form, _ := x.peekBody()
		x.hide.learn(string(form))
		x.outer.query = joinQueries(x.outer.query, strings.TrimSpace(string(form)))
	}
}

func (x *exchange) readResource() {
	x.body = fhirscan.NewScanner(fhirscan.Options{
		Encoding: x.request.Header.Get("Content-Encoding"), Bases: x.bases(), KeepEntries: x.outer.code == "",
	})
	start, more := x.peekBody()
	if x.body.Scan(start) != fhirscan.Reading || !more {
		x.endRequestBody()
		return
	}
	x.outer.sent = x.body.SoFar()
	x.request.Body = &watchedBody{ReadCloser: x.request.Body, exchange: x, scanned: len(start)}
}

// endRequestBody takes what was learnt of the body, and splits a Bundle into its steps.
func (x *exchange) endRequestBody() {
	if x.body == nil {
		return
	}
	sent, whole := x.body.End()
	x.body = nil
	x.outer.sent = sent
	if x.outer.code != "" || sent == nil || sent.BundleType != "batch" && sent.BundleType != "transaction" {
		return
	}
	x.outer.code = sent.BundleType
	x.steps = nil
	for _, entry := range sent.Entries {
		x.steps = append(x.steps, x.entryStep(entry))
	}
	// The Bundle gets an event of its own only if the events of its entries would leave something out.
	if len(x.steps) == 0 || !whole || sent.Partial {
		x.steps = append(x.steps, x.outer)
	}
}

func (x *exchange) entryStep(entry fhirscan.Entry) *step {
	path, query, _ := strings.Cut(entry.URL, "?")
	if plain, err := url.PathUnescape(path); err == nil {
		path = plain
	}
	if u, err := url.Parse(entry.URL); err == nil && u.Host != "" {
		path = u.Path
	}
	method := strings.ToUpper(entry.Method)
	if !isMethod(method) {
		method = "UNKNOWN"
	}
	s := &step{
		route: parseRoute(method, path, ""), method: method, path: path, fullURL: entry.FullURL, sent: entry.Resource,
		query: joinQueries(query, criteria(entry.IfNoneExist)),
	}
	s.lookupPath = x.outer.base + "/" + strings.TrimPrefix(strings.TrimPrefix("/"+strings.TrimPrefix(path, "/"), s.base), "/")
	return s
}

func isMethod(method string) bool {
	switch method {
	case http.MethodGet, http.MethodHead, http.MethodPost, http.MethodPut, http.MethodPatch, http.MethodDelete:
		return true
	}
	return false
}

// watchedBody scans a large body on its way to the handler. It writes the complete
// fallback before the handler can read the end of the resource.
type watchedBody struct {
	io.ReadCloser
	exchange *exchange
	// scanned is how many of the coming bytes were scanned ahead.
	scanned int
}

func (b *watchedBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	seen := min(n, b.scanned)
	b.scanned -= seen

	x := b.exchange
	x.mu.Lock()
	defer x.mu.Unlock()
	if x.body != nil && x.body.Scan(p[seen:n]) != fhirscan.Reading {
		x.endRequestBody()
		if err := x.announceChange(); err != nil {
			b.ReadCloser = readCloser{failedReader{err}, b.ReadCloser}
			return 0, err
		}
	}
	return n, err
}
