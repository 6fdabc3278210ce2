package recorder_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
	"github.com/auditkeep/auditkeep/recorder"
)

// BenchmarkRead is the middleware's whole cost for one read, with its fsync but without delivery.
func BenchmarkRead(b *testing.B) {
	repository := mockfhir.NewRepository(b)
	repository.SetOutage(http.StatusServiceUnavailable)
	audit, err := recorder.Open(recorder.Options{Repository: repository.URL, SpoolDir: b.TempDir(), Logger: slog.New(slog.DiscardHandler)})
	if err != nil {
		b.Fatal(err)
	}
	defer audit.Close()
	resource := mockfhir.Observation("o1", "Patient/p1")
	handler := audit.Middleware(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, resource) }))
	request := httptest.NewRequest(http.MethodGet, "/Observation/o1", nil)
	request.Header.Set("Authorization", "Bearer "+doctorToken)
	b.ReportAllocs()
	for b.Loop() {
		handler.ServeHTTP(httptest.NewRecorder(), request)
	}
}
