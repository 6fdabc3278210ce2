package rest

import (
	"cmp"
	"log/slog"
	"net/http"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// ServeHTTP gives the request an id, answers it, and measures it. The process
// log names the route and never the path or query, which hold patient data.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	start := time.Now()
	id := gate.AssignID(w, r)
	observed := &statusWriter{ResponseWriter: w}
	s.mux.ServeHTTP(observed, r)
	route := cmp.Or(r.Pattern, "none")
	status := cmp.Or(observed.status, http.StatusOK)
	took := time.Since(start)
	s.Metrics.Request(route, status, took)
	s.Repository.Log.LogAttrs(r.Context(), slog.LevelDebug, "request",
		slog.String("request", id), slog.String("route", route), slog.Int("status", status), slog.Duration("took", took))
}

type statusWriter struct {
	http.ResponseWriter
	status int
}

func (w *statusWriter) WriteHeader(status int) {
	w.status = status
	w.ResponseWriter.WriteHeader(status)
}

// Unwrap is for http.ResponseController.
func (w *statusWriter) Unwrap() http.ResponseWriter { return w.ResponseWriter }

// store appends accepted events, and counts what became of them.
func (x *Exchange) store(drafts ...*ledger.Draft) ([]ledger.Receipt, error) {
	receipts, err := x.Repository.TryAppend(drafts...)
	if err != nil {
		x.countIntake("failed", len(drafts))
		return nil, err
	}
	repeated := 0
	for _, receipt := range receipts {
		if receipt.Repeated {
			repeated++
		}
	}
	x.countIntake("stored", len(receipts)-repeated)
	x.countIntake("repeated", repeated)
	return receipts, nil
}

// accept judges one event, and counts it if it is refused.
func (x *Exchange) accept(s intake.Submission) (*intake.Entry, *ledger.Draft, error) {
	entry, err := x.Repository.Intake.Accept(s)
	if err != nil {
		x.countIntake("refused", 1)
		return nil, nil, err
	}
	draft := repository.Draft(entry)
	entry.Summary = nil // no answer needs it, and it can be fifty times as large as the event
	return entry, draft, nil
}

func (x *Exchange) countIntake(result string, n int) {
	if n > 0 {
		x.Metrics.Intake(x.transport(), result, n)
	}
}

// MetricsRoute serves the metrics to an admin.
func MetricsRoute(metrics http.Handler) Route {
	return Route{Pattern: "GET /metrics", Rule: gate.Administer, Handle: func(x *Exchange) error {
		metrics.ServeHTTP(x.W, x.R)
		return nil
	}}
}
