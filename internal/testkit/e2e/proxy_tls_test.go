package e2e

import (
	"crypto/tls"
	"net/http"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/testkit/certtest"
	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
)

func TestProxyServesTLS(t *testing.T) {
	t.Parallel()
	ca := certtest.NewCA(t, "ca")
	own, repository := ca.Issue(t, "proxy"), newStore(t).serve()
	proxy := startProxy(t, append(proxyFlags(t, mockfhir.Server, repository, "/fhir"), "--tls-cert", own.CertFile, "--tls-key", own.KeyFile)...)
	address, isHTTPS := strings.CutPrefix(proxy.url, "https://")
	if !isHTTPS {
		t.Fatalf("the proxy announces %s", proxy.url)
	}
	protocols := []string{"http1", "http2"}
	for _, name := range protocols {
		// With one protocol allowed, a request fails unless the proxy speaks it.
		transport := &http.Transport{TLSClientConfig: ca.ClientConfig(nil), Protocols: new(http.Protocols)}
		transport.Protocols.SetHTTP1(name == "http1")
		transport.Protocols.SetHTTP2(name == "http2")
		proxy.client.Transport = transport

		next := proxy.get("/Observation?_count=1", "X-Request-Id", name).bundle().link("next")
		created := proxy.post("/Observation", mockfhir.Observation("x", "Patient/p1"), "X-Request-Id", name).is(http.StatusCreated)
		if location := created.header.Get("Location"); !strings.HasPrefix(next, proxy.url) || !strings.HasPrefix(location, proxy.url) {
			t.Fatalf("%s: the next page is at %s, and the new resource at %s", name, next, location)
		}
		proxy.get(next, "X-Request-Id", name).is(http.StatusOK, `"o2"`)
		proxy.do(http.MethodDelete, "/Observation/o2", "", "X-Request-Id", name).is(http.StatusNoContent)
		transport.CloseIdleConnections()
	}

	proxy.get("http://"+address+"/Patient/p1").is(http.StatusBadRequest, "HTTPS")
	old := ca.ClientConfig(nil)
	old.MinVersion, old.MaxVersion = tls.VersionTLS10, tls.VersionTLS11
	if conn, err := tls.Dial("tcp", address, old); err == nil {
		conn.Close()
		t.Error("TLS 1.1 was accepted")
	}

	proxy.stop()
	events := proxiedEvents(t, repository, profile.NewRegistry(), fhir.R4)
	const want = "create ok Observation/new Patient/p1; delete ok Observation/o2 Patient/p2; search-system ok Patient/p2; search-type ok Patient/p1"
	for _, name := range protocols {
		if got := mockfhir.Lines(events[name]); got != want || len(events) != len(protocols) {
			t.Errorf("%s, one of %d request ids: %s", name, len(events), got)
		}
	}
}
