// Package syslog is the repository's ITI-20 door: it takes messages over UDP,
// TCP, TLS and RELP and stores every one of them.
package syslog

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/base/throttle"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// The default limits.
const (
	DefaultMaxConnections = 1024
	DefaultUDPQueueBytes  = 16 << 20
)

// drainQuiet is how long a socket must be silent, during a stop, to count as drained.
const drainQuiet = 200 * time.Millisecond

// Config configures a Server. Zero limits have their defaults.
type Config struct {
	Repository    *repository.Repository
	Authenticator *access.Authenticator
	// Throttle slows each connected sender, known by its name or else its address. It may be nil.
	Throttle *throttle.Limit

	// Each socket is optional. Run closes them.
	UDP               *net.UDPConn
	TCP, TLS          *net.TCPListener
	RELP, RELPOverTLS *net.TCPListener
	// TLSConfig must require and verify a client certificate.
	TLSConfig *tls.Config
	// Allow lists the networks that may send without TLS. Empty is loopback.
	Allow []netip.Prefix
	// Zone is for times that have none, and comes from intake.ParseZone.
	Zone *time.Location

	// MaxConnections is the limit of each listener.
	MaxConnections int
	// UDPQueueBytes bounds the datagrams that wait to be stored.
	UDPQueueBytes int64
	// StopTimeout bounds a stop. Sockets are read for the first half of it at most.
	StopTimeout time.Duration

	// OnCount, if set, is told what became of messages, by the transport's name in envelopes.
	OnCount func(transport, result string, n int)
	// OnCommit, if set, is as ledger.Config's, which does not see these commits.
	OnCommit func(entries int, took time.Duration, err error)
}

// Server takes in syslog messages.
type Server struct {
	config   Config
	timeouts timeouts
	pipeline *pipeline
	alerts   *alerts
	large    *slots

	unacknowledged unacknowledged

	udp transport

	// stopping ends with Run's context. drained ends later, when sockets must no longer be read.
	stopping, drained context.Context
	readers           sync.WaitGroup
}

// timeouts are those of a connection. Tests shorten them.
type timeouts struct {
	// quiet is the silence that ends a message whose end is in doubt.
	quiet time.Duration
	// stalled is how long an unfinished message is waited for.
	stalled time.Duration
	// idle is the silence after which a connection gives way to one that waits.
	idle time.Duration
}

// The results that Config.OnCount is told of.
const (
	Stored   = "stored"
	Repaired = "repaired" // among the stored
	Repeated = "repeated" // sent again over RELP, and not stored again
	Dropped  = "dropped"  // lost to overload or a stop
	Refused  = "refused"  // connections and datagrams that were turned away
)

// transport is one way in.
type transport struct {
	name      string
	tls, relp bool
	onCount   func(transport, result string, n int)
}

func (t *transport) count(result string, n int) {
	if t.onCount != nil && n > 0 {
		t.onCount(t.name, result, n)
	}
}

// New returns a server that is ready to Run.
func New(config Config) *Server {
	config.MaxConnections = cmp.Or(config.MaxConnections, DefaultMaxConnections)
	config.UDPQueueBytes = cmp.Or(config.UDPQueueBytes, DefaultUDPQueueBytes)
	config.StopTimeout = cmp.Or(config.StopTimeout, 20*time.Second)
	writer := &writer{config.Repository, config.OnCommit}
	s := &Server{
		config:   config,
		timeouts: timeouts{quiet: 2 * time.Second, stalled: time.Minute, idle: 10 * time.Second},
		pipeline: newPipeline(writer, config.Zone, config.UDPQueueBytes),
		alerts:   newAlerts(config.Repository),
		large:    newSlots(largeMessages),
	}
	s.udp = transport{name: intake.TransportSyslogUDP, onCount: config.OnCount}
	return s
}

// Run serves until ctx ends. It then reads what has already arrived, and returns once all that it read is stored.
func (s *Server) Run(ctx context.Context) {
	drained, cancelDrained := outlast(ctx, s.config.StopTimeout/2)
	defer cancelDrained()
	storing, cancelStoring := outlast(ctx, s.config.StopTimeout)
	defer cancelStoring()
	s.stopping = ctx
	s.drained = drained

	var writers sync.WaitGroup
	writers.Go(func() { s.pipeline.run(storing) })
	writers.Go(func() { s.alerts.run(storing) })
	if s.config.UDP != nil {
		s.readers.Go(func() { s.serveUDP(storing) })
	}
	s.listen(s.config.TCP, transport{name: intake.TransportSyslogTCP})
	s.listen(s.config.TLS, transport{name: intake.TransportSyslogTLS, tls: true})
	s.listen(s.config.RELP, transport{name: intake.TransportSyslogRELP, relp: true})
	s.listen(s.config.RELPOverTLS, transport{name: intake.TransportSyslogRELPTLS, relp: true, tls: true})
	s.readers.Wait()
	s.pipeline.close()
	s.alerts.close()
	writers.Wait()
}

func (s *Server) listen(listener *net.TCPListener, t transport) {
	if listener != nil {
		t.onCount = s.config.OnCount
		s.readers.Go(func() { s.accept(listener, &t) })
	}
}

// outlast returns a context that ends some time after its parent.
func outlast(parent context.Context, by time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(context.WithoutCancel(parent))
	context.AfterFunc(parent, func() { time.AfterFunc(by, cancel) })
	return ctx, cancel
}

func (s *Server) allows(peer netip.Addr) bool {
	if len(s.config.Allow) == 0 {
		return peer.IsLoopback()
	}
	return slices.ContainsFunc(s.config.Allow, func(network netip.Prefix) bool { return network.Contains(peer.WithZone("")) })
}
