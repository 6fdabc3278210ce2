package node

import (
	"context"
	"fmt"
	"net"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/server/rest"
)

// metricsFeature serves /metrics to admins, and to anyone on a listener of its own.
type metricsFeature struct{ listener net.Listener }

func (f *metricsFeature) configure(n *node) (err error) {
	if n.config.MetricsListen == "" {
		return nil
	}
	if f.listener, err = net.Listen("tcp", n.config.MetricsListen); err != nil {
		return fmt.Errorf("--metrics-listen: %w", err)
	}
	n.atExit(func() { f.listener.Close() })
	n.announce("Metrics on http://%s/metrics", f.listener.Addr())
	return nil
}

func (f *metricsFeature) start(_ context.Context, n *node) error {
	n.metrics.Watch(n.repo.Ledger)
	n.addRoutes(rest.MetricsRoute(n.metrics.Handler()))
	if f.listener == nil {
		return nil
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", n.metrics.Handler())
	n.background(func(ctx context.Context) {
		if err := ServeUntil(ctx, n.httpServer(mux), f.listener, n.config.Limits.ShutdownTimeout, n.log); err != nil {
			n.log.Error("the metrics listener failed", "error", err)
		}
	})
	return nil
}
