package rest

import (
	"bytes"
	"context"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/server/metrics"
	"github.com/auditkeep/auditkeep/internal/synthetic"
)

// These benchmarks leave out the network, and are for profiling. The product's figures come from ./bench.

func benchServer(b *testing.B) *Server {
	store, err := sqlite.Open(b.Context(), b.TempDir())
	if err != nil {
		b.Fatal(err)
	}
	repo := repository.New(store, repository.Config{})
	ctx, stop := context.WithCancel(b.Context())
	var indexer sync.WaitGroup
	indexer.Go(func() { repo.MaintainIndex(ctx) })
	b.Cleanup(func() {
		stop()
		indexer.Wait()
		repo.Close()
		_ = store.Close()
	})
	auth, err := access.NewAuthenticator(access.Config{NoAuth: true})
	if err != nil {
		b.Fatal(err)
	}
	return New(Config{Repository: repo, Authenticator: auth, Metrics: metrics.New("")})
}

type discard struct {
	header http.Header
	status int
}

func (d *discard) Header() http.Header         { return d.header }
func (d *discard) WriteHeader(status int)      { d.status = status }
func (d *discard) Write(p []byte) (int, error) { return len(p), nil }

// serveOnce makes a request that must succeed. The body's format is told from its content.
func serveOnce(b *testing.B, s *Server, method, target string, body []byte) http.Header {
	r, w := httptest.NewRequest(method, target, bytes.NewReader(body)), &discard{header: http.Header{}}
	if s.ServeHTTP(w, r); w.status != http.StatusOK && w.status != http.StatusCreated {
		b.Errorf("status %d", w.status)
	}
	return w.header
}

// sendBatches posts about n synthetic events in batches of 100, four at a time.
func sendBatches(b *testing.B, s *Server, n int) {
	start := time.Date(2026, 1, 5, 0, 0, 0, 0, time.UTC)
	traffic := synthetic.New(synthetic.Config{Seed: 1}).Traffic(start, start.AddDate(0, 0, 1+n/35_000), n)
	var mu sync.Mutex
	next := func(body []byte) []byte {
		mu.Lock()
		defer mu.Unlock()
		body = append(body, `{"resourceType":"Bundle","type":"batch","entry":[`...)
		for range 100 {
			activity, ok := traffic.Next()
			if !ok {
				return nil
			}
			body = append(activity.AppendFHIR(append(body, `{"resource":`...)), `,"request":{"method":"POST","url":"AuditEvent"}},`...)
		}
		return append(body[:len(body)-1], "]}"...)
	}
	var senders sync.WaitGroup
	for range 4 {
		senders.Go(func() {
			for body := next(nil); body != nil; body = next(body[:0]) {
				serveOnce(b, s, http.MethodPost, "/fhir", body)
			}
		})
	}
	senders.Wait()
}

func BenchmarkBatchedEvent(b *testing.B) {
	s := benchServer(b)
	b.ReportAllocs()
	b.ResetTimer()
	sendBatches(b, s, b.N)
}

func BenchmarkSearchPage(b *testing.B) {
	s := benchServer(b)
	sendBatches(b, s, 50_000)
	b.ReportAllocs()
	for b.Loop() {
		serveOnce(b, s, http.MethodGet, "/fhir/AuditEvent?outcome=4,8,12&date=ge2026-01-05&date=lt2026-01-12", nil)
	}
}
