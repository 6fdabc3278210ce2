package pgtest

import (
	"io"
	"math"
	"net"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

// Relay stands between clients and a server, and can fall silent as a network or a stopped process does.
type Relay struct {
	server   *Server
	listener net.Listener
	// allowance is how many more bytes from clients get through.
	allowance atomic.Int64
	trips     atomic.Int64

	mu    sync.Mutex
	conns []net.Conn
}

// Relay starts a relay to s that ends with the test.
func (s *Server) Relay(tb testing.TB) *Relay {
	tb.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		tb.Fatal(err)
	}
	r := &Relay{server: s, listener: listener}
	r.Resume()
	tb.Cleanup(func() {
		listener.Close()
		r.Cut()
	})
	go r.accept()
	return r
}

func (s *Server) address() string { return "127.0.0.1:" + strconv.Itoa(s.Port) }

// URL makes one of the server's URLs lead through the relay.
func (r *Relay) URL(direct string) string {
	return strings.Replace(direct, r.server.address(), r.listener.Addr().String(), 1)
}

// SilenceAfter lets so many more bytes from clients through. A connection that
// sends more stays open, but nothing passes on it again in either direction.
func (r *Relay) SilenceAfter(bytes int64) { r.allowance.Store(bytes) }

// Resume ends the silence for the connections that have not met it.
func (r *Relay) Resume() { r.SilenceAfter(math.MaxInt64) }

// Trips counts how often a client has begun to send after the server had answered.
func (r *Relay) Trips() int64 { return r.trips.Load() }

// Cut closes every connection.
func (r *Relay) Cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, conn := range r.conns {
		conn.Close()
	}
	r.conns = nil
}

func (r *Relay) accept() {
	for {
		client, err := r.listener.Accept()
		if err != nil {
			return
		}
		server, err := net.Dial("tcp", r.server.address())
		if err != nil {
			client.Close()
			continue
		}
		r.mu.Lock()
		r.conns = append(r.conns, client, server)
		r.mu.Unlock()
		l := &link{relay: r, client: client, server: server}
		go l.pass(server, l.toClient)
		go l.pass(client, l.toServer)
	}
}

// link is one client's way to the server.
type link struct {
	relay            *Relay
	client, server   net.Conn
	silent, answered atomic.Bool
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(p []byte) (int, error) { return f(p) }

func (l *link) pass(from net.Conn, to writerFunc) {
	_, _ = io.Copy(to, from) // either end may go away
	if !l.silent.Load() {
		l.client.Close()
		l.server.Close()
	}
}

func (l *link) toClient(p []byte) (int, error) {
	l.answered.Store(true)
	if l.silent.Load() {
		return len(p), nil
	}
	return l.client.Write(p)
}

func (l *link) toServer(p []byte) (int, error) {
	if l.silent.Load() {
		return len(p), nil
	}
	if l.answered.Swap(false) {
		l.relay.trips.Add(1)
	}
	size := int64(len(p))
	allowed := size + min(0, l.relay.allowance.Add(-size))
	l.silent.Store(allowed < size)
	_, err := l.server.Write(p[:max(allowed, 0)])
	return len(p), err
}
