package node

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
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/server/rest"
)

const (
	// HeaderTimeout is the longest that a caller may take to send a request's headers.
	HeaderTimeout  = 10 * time.Second
	maxHeaderBytes = 128 << 10
)

// listen takes the address before the store is opened, so that a port in use leaves no trace in the log.
func (n *node) listen() (net.Listener, error) {
	c := &n.config
	scheme := "http"
	var secure *tls.Config
	c.TLS.Log = n.log
	if c.TLS.CertFile != "" {
		var err error
		if secure, err = c.TLS.HTTP(); err != nil {
			return nil, fmt.Errorf("--tls-cert, --tls-key or --client-ca: %w", err)
		}
		scheme = "https"
	}
	listener, err := net.Listen("tcp", c.Listen)
	if err != nil {
		return nil, fmt.Errorf("--listen: %w", err)
	}
	n.url = scheme + "://" + listener.Addr().String()
	listener = netutil.LimitListener(listener, c.Limits.Connections)
	if secure != nil {
		return tls.NewListener(listener, secure), nil
	}
	if access.CheckLoopback(c.Listen) != nil {
		n.log.Warn("serving without TLS beyond loopback: tokens and patient data travel in the clear unless a proxy protects them")
	}
	return listener, nil
}

func (n *node) addPackageParameters() {
	parameters, warnings := search.FromPackages(n.repo.Intake.Profiles.Packages())
	n.rest.PackageParameters = parameters
	for _, warning := range warnings {
		n.log.Warn(warning)
	}
}

func (n *node) serveHTTP(ctx context.Context, listener net.Listener) error {
	var handler http.Handler = rest.New(n.rest)
	if n.config.Access.NoAuth {
		handler = rest.LocalOnly(handler)
	}
	return ServeUntil(ctx, n.httpServer(handler), listener, n.config.Limits.ShutdownTimeout, n.log)
}

func (n *node) httpServer(handler http.Handler) *http.Server {
	limits := n.config.Limits
	return &http.Server{
		Handler:           handler,
		ReadHeaderTimeout: min(HeaderTimeout, limits.ReadTimeout),
		ReadTimeout:       limits.ReadTimeout,
		WriteTimeout:      limits.WriteTimeout,
		IdleTimeout:       limits.IdleTimeout,
		MaxHeaderBytes:    maxHeaderBytes,
	}
}

// ServeUntil answers requests until ctx ends. Requests in progress then have timeout to finish.
func ServeUntil(ctx context.Context, server *http.Server, listener net.Listener, timeout time.Duration, log *slog.Logger) error {
	server.ErrorLog = slog.NewLogLogger(log.Handler(), slog.LevelWarn)
	failed := make(chan error, 1)
	go func() { failed <- server.Serve(listener) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	if err := server.Shutdown(ctx); !errors.Is(err, context.DeadlineExceeded) {
		return err
	}
	log.Warn("requests that were still in progress were cut off", "after", timeout)
	return server.Close()
}
