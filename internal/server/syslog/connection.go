package syslog

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"runtime/debug"
	"time"

	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/event/intake"
)

const (
	// Only largeMessages connections at once may have a buffer of more than smallBuffer.
	smallBuffer   = 128 << 10
	largeMessages = 8
	// closedQuiet takes the place of timeouts.quiet after an audit message's end tag.
	closedQuiet = 250 * time.Millisecond
)

// errStalled ends a Framer, so that it gives up the unfinished message that it holds.
var errStalled = errors.New("the rest of a message did not come")

// stream is a TCP or TLS connection.
type stream interface {
	net.Conn
	CloseWrite() error
}

// connection is one sender's stream. One goroutine owns it.
type connection struct {
	server    *Server
	transport *transport
	open      *slots
	socket    *net.TCPConn
	stream    stream
	origin    intake.Origin
	// expires is when the sender's certificate ends, or zero.
	expires time.Time

	framer *syslogmsg.Framer
	joiner syslogmsg.Joiner
	// relp is nil for plain syslog.
	relp *relpSession
	// pending gathers messages until the next read; last is the chunk before it.
	pending, last *chunk

	// These count time spent waiting for the sender. Time in which the server delays the sender is left out.
	silence, waitedWhileLarge time.Duration
	large, afterEndTag        bool
	// leaveBy is set once the sender has been asked to go.
	leaveBy time.Time
}

func (c *connection) serve() {
	defer func() {
		if recover() != nil { // its value could quote a message
			c.server.config.Repository.Log.Error("reading a syslog connection failed", "peer", c.origin.Peer, "stack", string(debug.Stack()))
			c.flush()
		}
		c.socket.Close()
		c.releaseLarge()
		c.open.leave()
	}()
	if c.transport.tls && !c.authenticate() {
		return
	}
	wake := func() { _ = c.socket.SetReadDeadline(time.Now().Add(drainQuiet)) } // Read reports a closed socket
	defer context.AfterFunc(c.server.stopping, wake)()
	c.joiner = syslogmsg.Joiner{MaxBytes: c.server.config.Repository.Intake.EventLimit(), Now: time.Now, Emit: c.gather}
	if c.transport.relp {
		c.serveRELP()
		return
	}
	err := errStalled
	for errors.Is(err, errStalled) {
		err = c.readMessages()
	}
	// An orderly close is the only acknowledgement that syslog has, so it follows the commit.
	c.flush()
	if c.last != nil {
		c.last.settled.Wait()
	}
	if errors.Is(err, io.EOF) && (c.last == nil || c.last.stored) {
		_ = c.socket.SetLinger(-1) // the sender may be gone
		c.stream.Close()
	}
}

// readMessages frames the stream until Read gives an error that is no timeout.
func (c *connection) readMessages() error {
	c.framer = syslogmsg.NewFramer(c, c.server.config.Repository.Intake.EventLimit())
	defer c.joiner.Flush()
	for {
		frame, err := c.framer.Next()
		if errors.Is(err, os.ErrDeadlineExceeded) {
			c.joiner.Flush()
			continue
		}
		if err != nil {
			return err
		}
		c.joiner.Add(frame)
	}
}

// gather takes a message that came in some number of frames.
func (c *connection) gather(frame syslogmsg.Frame, pieces int) {
	if c.relp == nil {
		c.addToPending(frame)
	} else {
		c.gatherRELP(frame, pieces)
	}
	if c.pending != nil && c.pending.size >= chunkBytes {
		c.flush()
	}
}

func (c *connection) addToPending(frame syslogmsg.Frame) {
	if c.pending == nil {
		c.pending = &chunk{transport: c.transport, origin: c.origin, arrived: c.server.config.Repository.Now()}
	}
	c.pending.add(frame)
}

func (c *connection) flush() {
	messages := 0
	if c.pending != nil {
		messages = len(c.pending.frames)
		c.server.pipeline.put(c.pending)
		c.last = c.pending
		c.pending = nil
	}
	if c.relp != nil {
		c.relp.flush()
	}
	if messages > 0 {
		c.waitForRateLimit(messages)
	}
}

// waitForRateLimit delays the next read until the sender's rate limit covers the messages just handed over.
func (c *connection) waitForRateLimit(messages int) {
	limit := c.server.config.Throttle
	sender := cmp.Or(c.origin.Sender, c.origin.Peer)
	limit.Charge(sender, messages, time.Now())
	if delay := limit.Delay(sender, time.Now()); delay > 0 {
		select {
		case <-time.After(delay):
		case <-c.server.stopping.Done():
		}
	}
}

// Read serves the Framer, which calls it only when it has no whole message left.
// It first hands over the pending messages, so that none of them waits for the sender's next one.
func (c *connection) Read(p []byte) (int, error) {
	c.flush()
	if err := c.mayRead(c.framer.Buffered() + c.joiner.Held() + len(p)); err != nil {
		return 0, err
	}
	start := time.Now()
	_ = c.stream.SetReadDeadline(start.Add(c.quiet())) // Read reports a closed socket
	n, err := c.stream.Read(p)
	waited := time.Since(start)
	c.silence += waited
	if c.large {
		c.waitedWhileLarge += waited
	}
	c.afterEndTag = bytes.HasSuffix(p[:n], []byte("</AuditMessage>"))
	if n > 0 {
		c.silence = 0
	}
	timedOut := errors.Is(err, os.ErrDeadlineExceeded)
	switch {
	case timedOut && !c.leaveBy.IsZero():
		return n, io.EOF
	case err != nil && !timedOut && !errors.Is(err, io.EOF):
		// The Framer would take a dead peer's ETIMEDOUT for a read deadline, and go on reading.
		return n, net.ErrClosed
	}
	return n, err
}

func (c *connection) quiet() time.Duration {
	switch {
	case !c.leaveBy.IsZero():
		return drainQuiet
	case c.afterEndTag && c.framer.Buffered() > 0:
		return closedQuiet
	}
	return c.server.timeouts.quiet
}

// mayRead applies the limits on time and memory to a read into a buffer of some size.
func (c *connection) mayRead(buffer int) error {
	s := c.server
	now := time.Now()
	if c.leaveBy.IsZero() && c.shouldLeave(now) {
		if c.relp != nil {
			return errServerCloses
		}
		// A sender that watches its connection reconnects on this, and loses nothing.
		c.leaveBy = now.Add(s.config.StopTimeout / 2)
		_ = c.stream.CloseWrite() // what it has sent can be read all the same
	}
	if s.drained.Err() != nil || (!c.leaveBy.IsZero() && now.After(c.leaveBy)) {
		return net.ErrClosed
	}
	if c.framer.Buffered() > 0 && c.silence > s.timeouts.stalled || c.waitedWhileLarge > s.timeouts.stalled && s.large.hasWaiters() {
		c.releaseLarge()
		return errStalled
	}
	if buffer <= smallBuffer {
		c.releaseLarge()
	} else if !c.large {
		c.large = s.large.enter(s.drained)
		if !c.large {
			return net.ErrClosed
		}
	}
	return nil
}

// shouldLeave reports whether to ask the sender to disconnect. An idle one is asked only when another
// waits for its slot, since most senders lose the first message that they write to a closed connection.
func (c *connection) shouldLeave(now time.Time) bool {
	return c.server.stopping.Err() != nil ||
		(!c.expires.IsZero() && now.After(c.expires)) ||
		(c.silence > c.server.timeouts.idle && c.open.askedToLeave())
}

func (c *connection) releaseLarge() {
	if c.large {
		c.server.large.leave()
	}
	c.large = false
	c.waitedWhileLarge = 0
}
