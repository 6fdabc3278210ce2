package metrics

import (
	"context"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
)

var (
	queueBytes     = prometheus.NewDesc("auditkeep_queue_bytes", "Memory of the writes that wait for a commit.", nil, nil)
	storeUp        = prometheus.NewDesc("auditkeep_store_up", "Whether the store answers.", nil, nil)
	logSize        = prometheus.NewDesc("auditkeep_log_entries", "Entries in the log, purged ones too.", nil, nil)
	followerLag    = prometheus.NewDesc("auditkeep_follower_lag_entries", "Entries past a follower's saved position.", []string{"follower"}, nil)
	staleEntries   = prometheus.NewDesc("auditkeep_index_stale_entries", "Entries that are still to be derived again, after an upgrade or new settings.", nil, nil)
	checkpointSize = prometheus.NewDesc("auditkeep_checkpoint_entries", "Entries that the last signed checkpoint covers.", nil, nil)
	checkpointAge  = prometheus.NewDesc("auditkeep_checkpoint_age_seconds",
		"How long the oldest entry that no signed checkpoint covers has waited for one.", nil, nil)
)

// Watch adds the metrics that are read from a log at each scrape.
func (m *Metrics) Watch(log *ledger.Ledger) { m.registry.MustRegister(logState{log}) }

type logState struct{ log *ledger.Ledger }

func (logState) Describe(out chan<- *prometheus.Desc) {
	for _, desc := range []*prometheus.Desc{queueBytes, storeUp, logSize, staleEntries, followerLag, checkpointSize, checkpointAge} {
		out <- desc
	}
}

func (s logState) Collect(out chan<- prometheus.Metric) {
	gauge := func(desc *prometheus.Desc, value float64, labels ...string) {
		out <- prometheus.MustNewConstMetric(desc, prometheus.GaugeValue, value, labels...)
	}
	gauge(queueBytes, float64(s.log.QueuedBytes()))
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	up := 0.0
	// A metric that cannot be read is left out of the scrape, so the error has no other use.
	_ = s.log.View(ctx, func(r ledger.Reader) error {
		head, err := r.Head()
		if err != nil {
			return err
		}
		up = 1
		gauge(logSize, float64(head.Size))
		if end, err := s.log.StaleEnd(r); err == nil {
			gauge(staleEntries, float64(end))
		}
		positions, _ := ledger.FollowerPositions(r)
		for name, position := range positions {
			gauge(followerLag, float64(head.Size-position), name)
		}
		checkpoint, err := notary.LastCheckpoint(r)
		if err != nil {
			return err
		}
		gauge(checkpointSize, float64(checkpoint.Size))
		if checkpoint.Size >= head.Size {
			gauge(checkpointAge, 0)
			return nil
		}
		for oldest, err := range ledger.Range(r, checkpoint.Size, checkpoint.Size+1) {
			if err == nil && len(oldest.Entries) > 0 {
				gauge(checkpointAge, s.log.Now().Sub(oldest.Entries[0].Received).Seconds())
			}
		}
		return nil
	})
	gauge(storeUp, up)
}
