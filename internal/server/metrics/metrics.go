// Package metrics reports one node's work to Prometheus. Every label value
// comes from a fixed set: none holds a caller's text.
package metrics

import (
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// Metrics holds the measurements of one node.
type Metrics struct {
	registry *prometheus.Registry

	intake         *prometheus.CounterVec
	requests       *prometheus.CounterVec
	requestSeconds *prometheus.HistogramVec
	searchSeconds  prometheus.Histogram
	commitSeconds  prometheus.Histogram
	commitEntries  prometheus.Counter
	commitFailures prometheus.Counter
}

// New returns metrics that have measured nothing.
func New(release string) *Metrics {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	with := promauto.With(registry)
	latency := func(name, help string) prometheus.HistogramOpts {
		return prometheus.HistogramOpts{Name: name, Help: help, Buckets: prometheus.ExponentialBuckets(0.00025, 3, 11)}
	}
	with.NewGauge(prometheus.GaugeOpts{Name: "auditkeep_build_info", Help: "The release.", ConstLabels: prometheus.Labels{"release": release}}).Set(1)
	return &Metrics{
		registry: registry,
		intake: with.NewCounterVec(prometheus.CounterOpts{Name: "auditkeep_intake_total", Help: "Events and messages handed in."},
			[]string{"transport", "result"}),
		requests: with.NewCounterVec(prometheus.CounterOpts{Name: "auditkeep_http_requests_total", Help: "HTTP requests answered."},
			[]string{"route", "status"}),
		requestSeconds: with.NewHistogramVec(latency("auditkeep_http_request_seconds", "Time to answer an HTTP request."), []string{"route"}),
		searchSeconds:  with.NewHistogram(latency("auditkeep_search_seconds", "Time to find and read a page of results.")),
		commitSeconds:  with.NewHistogram(latency("auditkeep_commit_seconds", "Time of a group commit, with its sync.")),
		commitEntries:  with.NewCounter(prometheus.CounterOpts{Name: "auditkeep_commit_entries_total", Help: "Entries in successful group commits."}),
		commitFailures: with.NewCounter(prometheus.CounterOpts{Name: "auditkeep_commit_failures_total", Help: "Group commits that failed."}),
	}
}

// Handler serves the metrics. Those that need the store are left out while it is down.
func (m *Metrics) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError})
}

// Intake counts what became of n events.
func (m *Metrics) Intake(transport, result string, n int) {
	m.intake.WithLabelValues(transport, result).Add(float64(n))
}

// Request measures one HTTP request, by the pattern of its route.
func (m *Metrics) Request(route string, status int, took time.Duration) {
	m.requests.WithLabelValues(route, strconv.Itoa(status)).Inc()
	m.requestSeconds.WithLabelValues(route).Observe(took.Seconds())
}

// Search measures one page of a search.
func (m *Metrics) Search(took time.Duration) { m.searchSeconds.Observe(took.Seconds()) }

// Commit measures one group commit.
func (m *Metrics) Commit(entries int, took time.Duration, err error) {
	if err != nil {
		m.commitFailures.Inc()
		return
	}
	m.commitSeconds.Observe(took.Seconds())
	m.commitEntries.Add(float64(entries))
}
