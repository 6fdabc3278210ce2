package rest

import (
	"cmp"
	"log/slog"
	"net/http"
	"time"

	"github.com/auditkeep/auditkeep/internal/server/gate"
)

// ServeHTTP gives the request an id, answers it, and measures it. The process
// log names the route and never the path or query, which hold patient data.
func (s *Server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	start := time.Now()
	id := gate.AssignID(w, r)
	observed := &statusWriter{ResponseWriter: w}
	lowerBase(r.URL)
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

// MetricsRoute serves the metrics to an admin.
func MetricsRoute(metrics http.Handler) Route {
	return Route{Pattern: "GET /metrics", Rule: gate.Administer, Handle: func(x *Exchange) error {
		metrics.ServeHTTP(x.W, x.R)
		return nil
	}}
}
