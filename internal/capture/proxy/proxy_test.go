package proxy

import (
	"bufio"
	"bytes"
	"compress/gzip"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"
)

// start returns the URLs of a proxy and of its upstream, whose base is /fhir.
func start(t *testing.T, config Config, handler http.HandlerFunc) (proxy string, upstream *httptest.Server) {
	t.Helper()
	upstream = httptest.NewServer(handler)
	t.Cleanup(upstream.Close)
	config.Upstream, config.Log = upstream.URL+"/fhir/", slog.New(slog.DiscardHandler)
	forward, err := New(config)
	if err != nil {
		t.Fatal(err)
	}
	server := httptest.NewServer(forward)
	t.Cleanup(server.Close)
	return server.URL, upstream
}

type answer struct {
	Status int
	Header http.Header
	Body   string
}

var plainClient = &http.Client{Transport: &http.Transport{DisableCompression: true, DisableKeepAlives: true}}

func do(t *testing.T, method, url string, header http.Header) answer {
	t.Helper()
	req, _ := http.NewRequestWithContext(t.Context(), method, url, nil)
	if header != nil {
		req.Header = header
	}
	resp, err := plainClient.Do(req)
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	body, err := io.ReadAll(resp.Body)
	if err != nil {
		t.Fatal(err)
	}
	resp.Header.Del("Date")
	return answer{resp.StatusCode, resp.Header, string(body)}
}

func zip(text string) string {
	var out bytes.Buffer
	w, _ := gzip.NewWriterLevel(&out, gzip.NoCompression)
	fmt.Fprint(w, text)
	w.Close()
	return out.String()
}

func unzip(t *testing.T, text string) string {
	r, err := gzip.NewReader(strings.NewReader(text))
	if err != nil {
		t.Fatal(err)
	}
	plain, err := io.ReadAll(r)
	if err != nil {
		t.Fatal(err)
	}
	return string(plain)
}

func TestTrafficIsTheSameAsWithoutTheProxy(t *testing.T) {
	proxy, upstream := start(t, Config{}, func(w http.ResponseWriter, r *http.Request) {
		r.Header.Del("X-Forwarded-For")
		r.Header.Del("Connection")
		w.Header()["Content-Type"] = r.Header["Accept"]
		w.Header()["Set-Cookie"] = []string{"a=1", "b=2"}
		w.Header().Set("Content-Encoding", "gzip")
		fmt.Fprint(w, zip(fmt.Sprintf(`{"saw": %q}`, fmt.Sprint(r.RequestURI, r.Host, r.Header))))
	})
	for _, path := range []string{"/Patient?a=b;c&d=%zz|x", "/Patient/a%2Fb", "?_getpages=1"} {
		for _, header := range []http.Header{{"User-Agent": {""}}, {"Accept": {"application/fhir+json"}, "Forwarded": {"for=x"}, "Accept-Encoding": {"br, gzip"}}} {
			direct := do(t, http.MethodGet, upstream.URL+"/fhir"+path, header)
			for _, base := range []string{proxy, proxy + "/fhir"} {
				if diff := cmp.Diff(direct, do(t, http.MethodGet, base+path, header)); diff != "" {
					t.Errorf("%s: %s", base+path, diff)
				}
			}
		}
	}
}

func TestTheTruePeerEndsXForwardedFor(t *testing.T) {
	proxy, _ := start(t, Config{}, func(w http.ResponseWriter, r *http.Request) { fmt.Fprint(w, r.Header["X-Forwarded-For"]) })
	if got := do(t, http.MethodGet, proxy, http.Header{"X-Forwarded-For": {"192.0.2.7"}}).Body; got != "[192.0.2.7, 127.0.0.1]" {
		t.Errorf("got %s", got)
	}
}

func TestLinksLeadToTheProxy(t *testing.T) {
	page := func(base, upstream string, size int) string {
		return fmt.Sprintf(`{"entry":[{"fullUrl":"%s/Flag/1","id":"%s"}],"link":[{"url":"%s/Flag?page=2"},{"url":"%[1]s2/Flag"}]}`, upstream, strings.Repeat("x", size), base)
	}
	proxy, upstream := start(t, Config{}, func(w http.ResponseWriter, r *http.Request) {
		base := "http://" + r.Host + "/fhir"
		size, _ := strconv.Atoi(r.FormValue("size"))
		body := page(base, base, size)
		if r.FormValue("gzip") == "true" {
			w.Header().Set("Content-Encoding", "gzip")
			body = zip(body)
		}
		if r.FormValue("length") == "true" {
			w.Header().Set("Content-Length", strconv.Itoa(len(body)))
		}
		w.Header().Set("Content-Type", "application/fhir+json")
		w.Header().Set("Location", base+"/Flag/1")
		fmt.Fprint(w, body)
	})
	for i := range 16 {
		base, size, zipped, declared := proxy+strings.Repeat("/fhir", i&1), 5000+(i&2)*maxBuffered, i&4 != 0, i&8 != 0
		got := do(t, http.MethodGet, fmt.Sprintf("%s/Flag?size=%d&gzip=%v&length=%v", base, size, zipped, declared), nil)
		if zipped {
			got.Body = unzip(t, got.Body)
		}
		if got.Body != page(base, upstream.URL+"/fhir", size) || got.Header.Get("Location") != base+"/Flag/1" {
			t.Errorf("case %d: %v ...%s", i, got.Header, got.Body[max(0, len(got.Body)-150):])
		}
	}
	if got := do(t, http.MethodGet, proxy+"/Bundle/stored", nil); strings.Contains(got.Body, proxy) {
		t.Errorf("a stored resource was changed: %s", got.Body)
	}
}

func TestPublicURL(t *testing.T) {
	for public, want := range map[string]string{"https://ehr.example.org/": "https://ehr.example.org/?p=2", "https://ehr.example.org/api": "https://ehr.example.org/api?p=2"} {
		proxy, _ := start(t, Config{PublicURL: public}, func(w http.ResponseWriter, r *http.Request) { w.Header().Set("Location", "http://"+r.Host+"/fhir?p=2") })
		if got := do(t, http.MethodGet, proxy+"/Flag", nil).Header.Get("Location"); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestASearchStreams(t *testing.T) {
	received := make(chan struct{})
	proxy, _ := start(t, Config{}, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/fhir+json")
		fmt.Fprintln(w, `{"resourceType":"Bundle",`)
		w.(http.Flusher).Flush()
		<-received
	})
	defer close(received)
	resp, err := plainClient.Get(proxy + "/Flag")
	if err != nil {
		t.Fatal(err)
	}
	defer resp.Body.Close()
	if _, err := bufio.NewReader(resp.Body).ReadString('\n'); err != nil {
		t.Error(err)
	}
}

func TestFailuresSayWhetherTheRequestMayHaveArrived(t *testing.T) {
	slow, _ := start(t, Config{Timeout: 10 * time.Millisecond}, func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() })
	broken, _ := start(t, Config{}, func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) })
	down, upstream := start(t, Config{}, nil)
	upstream.Close()
	for proxy, want := range map[string]string{slow: "504 http_response_timeout", broken: "502 connection_terminated", down: "502 destination_unavailable"} {
		got := do(t, http.MethodDelete, proxy+"/Flag/1", nil)
		if kind := strings.TrimPrefix(got.Header.Get("Proxy-Status"), "auditkeep; error="); fmt.Sprint(got.Status, " ", kind) != want || !strings.Contains(got.Body, "OperationOutcome") {
			t.Errorf("got %+v, want %s", got, want)
		}
	}
}

func TestARequestBodyIsNotReadPastItsLength(t *testing.T) {
	source := io.MultiReader(strings.NewReader("body"), iotest.ErrReader(http.ErrBodyReadAfterClose))
	if body, err := io.ReadAll(&countedBody{io.NopCloser(source), 4}); string(body) != "body" || err != nil {
		t.Errorf("read %q, %v", body, err)
	}
}
