// Package proxy is a reverse proxy for one FHIR server. It records nothing
// itself: the recorder's middleware goes around it.
//
// Traffic is changed only so that callers stay with the proxy: the server's own
// address in Location headers and Bundle links becomes the proxy's.
package proxy

import (
	"cmp"
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"net/http/httputil"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/capture/middleware"
)

// Config says where requests go.
type Config struct {
	// Upstream is the FHIR server's base URL, or its origin.
	Upstream string
	// PublicURL is how callers reach the proxy's root. By default it is told from each request.
	PublicURL string
	// Timeout bounds the wait for the server's answer to begin; zero is no bound.
	Timeout time.Duration
	Log     *slog.Logger
}

type proxy struct {
	upstream *url.URL
	public   string
	log      *slog.Logger
}

// New returns the handler that forwards requests.
func New(config Config) (http.Handler, error) {
	upstream, ok := parseBase(config.Upstream)
	if !ok {
		return nil, errors.New("the upstream must be a URL such as http://127.0.0.1:8081/fhir, with no query or password")
	}
	if _, ok := parseBase(config.PublicURL); !ok && config.PublicURL != "" {
		return nil, errors.New("the public URL must be like https://ehr.example.org")
	}
	p := &proxy{upstream: upstream, public: strings.TrimRight(config.PublicURL, "/"), log: cmp.Or(config.Log, slog.Default())}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.DisableCompression = true // or it would add Accept-Encoding
	transport.MaxIdleConns = 256
	transport.MaxIdleConnsPerHost = 256
	transport.ResponseHeaderTimeout = config.Timeout
	reverse := &httputil.ReverseProxy{
		Rewrite: p.rewrite, ModifyResponse: p.redirectLinks, ErrorHandler: p.fail, Transport: transport, BufferPool: new(buffers),
		ErrorLog: slog.NewLogLogger(p.log.Handler(), slog.LevelWarn),
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header()["Content-Type"] = nil // net/http must not guess one that the server did not send
		reverse.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), publicBaseKey{}, p.publicBase(r))))
	}), nil
}

func parseBase(address string) (*url.URL, bool) {
	u, err := url.Parse(strings.TrimRight(address, "/"))
	return u, err == nil && u.Host != "" && u.User == nil && u.RawQuery == "" && (u.Scheme == "http" || u.Scheme == "https")
}

// hasBasePath reports whether a caller's path begins with the upstream's. Both
// /Patient and /fhir/Patient lead to the upstream /fhir's Patient.
func (p *proxy) hasBasePath(r *http.Request) bool {
	_, ok := cutBase(r.URL.Path, p.upstream.Path)
	return ok
}

func (p *proxy) rewrite(r *httputil.ProxyRequest) {
	out := r.Out.URL
	out.Scheme = p.upstream.Scheme
	out.Host = p.upstream.Host
	r.Out.Host = ""
	switch {
	case p.hasBasePath(r.In):
	case out.Path == "/":
		out.Path = p.upstream.Path
		out.RawPath = p.upstream.RawPath
	default:
		escaped := p.upstream.EscapedPath() + out.EscapedPath()
		out.Path = p.upstream.Path + out.Path
		out.RawPath = escaped
	}
	if r.Out.Body != nil {
		r.Out.Body = &countedBody{r.Out.Body, r.In.ContentLength}
	}
	// ReverseProxy drops parameters that Go cannot parse, and the forwarding headers.
	out.RawQuery = r.In.URL.RawQuery
	for _, name := range [...]string{"Forwarded", "X-Forwarded-Host", "X-Forwarded-Proto"} {
		if values, ok := r.In.Header[name]; ok {
			r.Out.Header[name] = values
		}
	}
	// X-Forwarded-For must end with the real peer. Otherwise a server that
	// trusts the proxy would believe whatever the caller wrote.
	if peer, _, err := net.SplitHostPort(r.In.RemoteAddr); err == nil {
		r.Out.Header.Set("X-Forwarded-For", strings.Join(append(slices.Clone(r.In.Header["X-Forwarded-For"]), peer), ", "))
	}
}

// countedBody ends at its declared length without asking its source. The
// transport reads once more after the last byte; if the answer has begun by
// then, net/http has closed the body, and the error would cut the answer off.
type countedBody struct {
	io.ReadCloser
	left int64 // negative if unknown
}

func (b *countedBody) Read(p []byte) (int, error) {
	if b.left == 0 {
		return 0, io.EOF
	}
	n, err := b.ReadCloser.Read(p)
	b.left -= int64(n)
	return n, err
}

// fail answers for a server that did not. Proxy-Status (RFC 9209) tells the
// caller, and the recorder, whether the request may have been carried out.
func (p *proxy) fail(w http.ResponseWriter, r *http.Request, err error) {
	status := http.StatusBadGateway
	code := "transient"
	kind := "connection_terminated"
	message := "The FHIR server's answer was lost. The request may have been carried out."
	// net/http retries a request that has one of these headers, so an earlier attempt may have reached the server.
	mayBeSecondTry := r.Header.Get("Idempotency-Key")+r.Header.Get("X-Idempotency-Key") != ""
	if failed, ok := errors.AsType[*net.OpError](err); ok && failed.Op == "dial" && !mayBeSecondTry {
		kind = "destination_unavailable"
		message = "The FHIR server cannot be reached."
	} else if timeout, ok := errors.AsType[net.Error](err); ok && timeout.Timeout() {
		status = http.StatusGatewayTimeout
		code = "timeout"
		kind = "http_response_timeout"
	}
	if r.Context().Err() == nil {
		p.log.Warn("the FHIR server did not answer", "cause", err)
	}
	w.Header().Set("Proxy-Status", "auditkeep; error="+kind)
	middleware.WriteError(w, r, status, code, message)
}

type buffers struct{ pool sync.Pool }

const bufferSize = 32 << 10

func (b *buffers) Get() []byte {
	if buffer, ok := b.pool.Get().(*[bufferSize]byte); ok {
		return buffer[:]
	}
	return make([]byte, bufferSize)
}

func (b *buffers) Put(buffer []byte) { b.pool.Put((*[bufferSize]byte)(buffer)) }
