package syslog

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"os"
	"time"

	"github.com/auditkeep/auditkeep/internal/auth/access"
	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
)

const (
	handshakeTimeout = 10 * time.Second
	// An outsider is a peer outside Config.Allow. One that closes within outsiderTimeout, having
	// sent nothing, is taken for a health check and raises no alert.
	outsiderTimeout = time.Second
	maxOutsiders    = 64
)

// accept serves a listener. During a stop it still takes the connections that were already made.
func (s *Server) accept(listener *net.TCPListener, t *transport) {
	defer listener.Close()
	hurry := func() { _ = listener.SetDeadline(time.Now().Add(drainQuiet)) } // Accept reports a closed listener
	defer context.AfterFunc(s.stopping, hurry)()
	open := newSlots(s.config.MaxConnections)
	outsiders := newSlots(maxOutsiders)
	for s.drained.Err() == nil {
		if s.stopping.Err() != nil {
			hurry()
		}
		socket, err := listener.AcceptTCP()
		if errors.Is(err, os.ErrDeadlineExceeded) || errors.Is(err, net.ErrClosed) {
			return
		}
		if err != nil {
			s.config.Repository.Log.Error("a syslog connection could not be accepted", "transport", t.name, "error", err)
			retry.Sleep(s.drained, time.Second)
			continue
		}
		// With no linger, any close (even a crash) resets the connection, so the sender learns of it.
		// serve restores the orderly close once all is stored.
		_ = socket.SetLinger(0) // it may be gone already
		peer := socket.RemoteAddr().(*net.TCPAddr).AddrPort().Addr().Unmap()
		c := &connection{
			server: s, transport: t, open: open, socket: socket, stream: socket,
			origin: intake.Origin{Transport: t.name, Peer: peer.String()},
		}
		switch {
		case !t.tls && !s.allows(peer):
			c.refuseOutsider(outsiders)
		case open.enter(s.drained):
			s.readers.Go(c.serve)
		default:
			socket.Close()
		}
	}
}

func (c *connection) refuseOutsider(outsiders *slots) {
	refuse := func() { c.refuse(outsider(c.origin.Peer)) }
	if !outsiders.tryEnter() {
		c.socket.Close()
		refuse()
		return
	}
	c.server.readers.Go(func() {
		defer outsiders.leave()
		defer c.socket.Close()
		_ = c.socket.SetReadDeadline(time.Now().Add(outsiderTimeout)) // Read reports a closed socket
		if n, err := c.socket.Read(make([]byte, 1)); n > 0 || errors.Is(err, os.ErrDeadlineExceeded) {
			refuse()
		}
	})
}

func (c *connection) refuse(alert selfaudit.Activity) { c.server.alerts.refuse(c.transport, alert) }

// heardConn notes whether the peer has sent anything.
type heardConn struct {
	net.Conn
	heard bool
}

func (c *heardConn) Read(p []byte) (int, error) {
	n, err := c.Conn.Read(p)
	c.heard = c.heard || n > 0
	return n, err
}

// authenticate is ITI-19: it makes the handshake, and reports whether the peer may send.
func (c *connection) authenticate() bool {
	ctx, cancel := context.WithTimeout(c.server.drained, handshakeTimeout)
	defer cancel()
	socket := &heardConn{Conn: c.socket}
	stream := tls.Server(socket, c.server.config.TLSConfig)
	caller := selfaudit.Caller{Address: c.origin.Peer}
	if err := stream.HandshakeContext(ctx); err != nil {
		if socket.heard && c.server.drained.Err() == nil {
			c.refuse(failedHandshake(caller, err))
		}
		return false
	}
	principal, err := c.server.config.Authenticator.AuthenticateCertificate(stream.ConnectionState().PeerCertificates[0])
	if err != nil {
		if refused, ok := errors.AsType[*access.RefusedError](err); ok {
			caller.Name = refused.Name
		}
		c.refuse(selfaudit.Alert(selfaudit.NodeAuthentication, caller, err.Error()))
		return false
	}
	if !principal.Can(access.Create) {
		caller.Name = principal.Name
		caller.Display = principal.Display
		caller.Role = string(principal.Role)
		c.refuse(selfaudit.Alert(selfaudit.RestrictedFunction, caller, "not permitted: syslog needs a writer or admin"))
		return false
	}
	c.stream = stream
	c.expires = principal.Expires
	c.origin.Sender = principal.Name
	c.origin.Base = principal.Base
	return true
}

// failedHandshake keeps the error's own text, which the peer can shape, out of the description.
func failedHandshake(caller selfaudit.Caller, err error) selfaudit.Activity {
	const longestCause = 512
	description := "TLS handshake failed"
	switch {
	case errors.As(err, new(tls.RecordHeaderError)):
		description += ": the peer does not speak TLS"
	case errors.As(err, new(x509.UnknownAuthorityError)), errors.As(err, new(x509.CertificateInvalidError)):
		description += ": the client's certificate is not trusted"
	case errors.Is(err, context.DeadlineExceeded):
		description += ": it took too long"
	}
	alert := selfaudit.Alert(selfaudit.NodeAuthentication, caller, description)
	cause := err.Error()
	alert.Details = []selfaudit.Detail{{Name: "cause", Value: cause[:min(len(cause), longestCause)]}}
	return alert
}
