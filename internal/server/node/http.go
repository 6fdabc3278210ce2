package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/net/netutil"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/server/rest"
)

const (
	headerTimeout  = 10 * time.Second
	maxHeaderBytes = 128 << 10
)

// listen takes the address before the store is opened, so that a port in use leaves no trace in the log.
func (n *node) listen() (net.Listener, error) {
	f := n.flags
	scheme := "http"
	secure := (*tls.Config)(nil)
	f.tls.Log = n.log
	if f.tls.CertFile != "" {
		var err error
		if secure, err = f.tls.HTTP(); err != nil {
			return nil, fmt.Errorf("--tls-cert, --tls-key or --client-ca: %w", err)
		}
		scheme = "https"
	}
	listener, err := net.Listen("tcp", f.listen)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	n.url = scheme + "://" + listener.Addr().String()
	listener = netutil.LimitListener(listener, int(f.maxConnections))
	if secure != nil {
		return tls.NewListener(listener, secure), nil
	}
	if access.CheckLoopback(f.listen) != nil {
		n.log.Warn("serving without TLS beyond loopback: tokens and patient data travel in the clear unless a proxy protects them")
	}
	return listener, nil
}

func (n *node) serveHTTP(ctx context.Context, listener net.Listener) error {
	var handler http.Handler = rest.New(n.rest)
	if n.flags.access.NoAuth {
		handler = rest.LocalOnly(handler)
	}
	return serveUntil(ctx, n.httpServer(handler), listener, n.flags.shutdownTimeout, n.log)
}

func (n *node) httpServer(handler http.Handler) *http.Server {
	f := n.flags
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: min(headerTimeout, f.readTimeout),
		ReadTimeout:       f.readTimeout,
		WriteTimeout:      f.writeTimeout,
		IdleTimeout:       f.idleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
	}
}

// serveUntil answers requests until ctx ends, and then for up to grace those in progress.
func serveUntil(ctx context.Context, server *http.Server, listener net.Listener, grace time.Duration, log *slog.Logger) error {
	server.ErrorLog = slog.NewLogLogger(log.Handler(), slog.LevelWarn)
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), grace)
	defer cancel()
	if err := server.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	log.Warn("requests that were still in progress were cut off", "after", grace)
	return server.Close()
}
