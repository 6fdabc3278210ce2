package main

import (
	"context"
	"fmt"
	"net"
	"net/http"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/server/rest"
)

// metricsFeature serves /metrics to admins, and to anyone on a listener of its own.
type metricsFeature struct {
	listen   string
	listener net.Listener
}

func (f *metricsFeature) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&f.listen, "metrics-listen", "", "`address` to serve /metrics on with no credential")
}

func (f *metricsFeature) configure(n *node) (err error) {
	if f.listen == "" {
		return nil
	}
	if f.listener, err = net.Listen("tcp", f.listen); err != nil {
		return fmt.Errorf("--metrics-listen: %w", err)
	}
	n.atExit(func() { f.listener.Close() })
	n.announce("Metrics on http://%s/metrics", f.listener.Addr())
	return nil
}

func (f *metricsFeature) start(_ context.Context, n *node) error {
	n.metrics.Watch(n.repo.Ledger)
	n.rest.Routes = append(n.rest.Routes, rest.MetricsRoute(n.metrics.Handler()))
	if f.listener == nil {
		return nil
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", n.metrics.Handler())
	n.background(func(ctx context.Context) {
		if err := serveUntil(ctx, n.httpServer(mux), f.listener, n.flags.shutdownTimeout, n.log); err != nil {
			n.log.Error("the metrics listener failed", "error", err)
		}
	})
	return nil
}
