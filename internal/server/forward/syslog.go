package forward

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
)

// Syslog has no acknowledgement, and a write to a dead peer succeeds. But a
// receiver closes its side, after ours, only when it has read everything. So a
// connection is ended once its window is full or old, and until then all that
// went over it counts as not sent.
const (
	windowBytes = 8 << 20
	windowAge   = 30 * time.Second
	// closeDelay is the wait between our last write and our close. If the receiver had already closed,
	// its close arrives in that time and is not mistaken for a confirmation.
	closeDelay = 100 * time.Millisecond

	dialTimeout = 15 * time.Second
	// A receiver may hold a sender back for long, and giving up means sending again.
	receiverTimeout = 2 * time.Minute
)

// lineEnds escapes, as rsyslog does, all that some receiver ends a line at, so that no message can pass for two.
var lineEnds = strings.NewReplacer("\n", "#012", "\r", "#015", "\x00", "#000")

// syslogLink sends RFC 5424 messages over TCP or TLS.
type syslogLink struct {
	destination *Destination
	secure      *tls.Config
	hostname    string
	frames      []byte
	// window is nil while nothing is unconfirmed.
	window *window
}

// window is one connection.
type window struct {
	socket          *net.TCPConn
	stream          net.Conn
	bytes           int
	opened, written time.Time
	// ended is closed when the receiver closes its side. readErr is then nil if the close was orderly.
	ended   chan struct{}
	readErr error
	// failed is set once the window cannot be confirmed.
	failed error
}

func newSyslogLink(d *Destination, secure *tls.Config) *syslogLink {
	hostname, _ := os.Hostname() // on failure the header has no host name
	secure.ServerName, _, _ = net.SplitHostPort(d.host)
	return &syslogLink{destination: d, secure: secure, hostname: hostname}
}

func (l *syslogLink) dial(ctx context.Context) (*window, error) {
	ctx, cancel := context.WithTimeout(ctx, dialTimeout)
	defer cancel()
	socket, err := new(net.Dialer).DialContext(ctx, "tcp", l.destination.host)
	if err != nil {
		return nil, err
	}
	w := &window{socket: socket.(*net.TCPConn), stream: socket, opened: time.Now(), ended: make(chan struct{})}
	if l.destination.usesTLS() {
		stream := tls.Client(socket, l.secure)
		if err := stream.HandshakeContext(ctx); err != nil {
			socket.Close()
			return nil, err
		}
		w.stream = stream
	}
	go func() {
		_, w.readErr = io.Copy(io.Discard, w.stream)
		close(w.ended)
	}()
	return w, nil
}

func (l *syslogLink) send(ctx context.Context, events []*outgoing) (_ []refusal, err error) {
	if len(events) == 0 {
		return nil, nil
	}
	if l.window == nil {
		if l.window, err = l.dial(ctx); err != nil {
			return nil, &outage{cause: err}
		}
	}
	l.frames = l.frames[:0]
	for _, e := range events {
		l.appendFrame(e.message)
	}
	if err := l.window.write(ctx, l.frames); err != nil {
		return nil, &outage{cause: err}
	}
	return nil, nil
}

func (l *syslogLink) appendFrame(m syslogmsg.Message) {
	if m.AppName == appName {
		m.Hostname = cmp.Or(m.Hostname, l.hostname)
	}
	if !l.destination.lines {
		l.frames = syslogmsg.AppendFrame(l.frames, &m)
		return
	}
	l.frames = append(append(l.frames, lineEnds.Replace(string(syslogmsg.Append(nil, &m)))...), '\n')
}

func (w *window) write(ctx context.Context, frames []byte) error {
	_ = w.socket.SetWriteDeadline(time.Now().Add(receiverTimeout)) // Write reports a closed socket
	// During a stop the write gets one more second, since cutting it would leave half a message.
	defer context.AfterFunc(ctx, func() { _ = w.socket.SetWriteDeadline(time.Now().Add(time.Second)) })()
	_, w.failed = w.stream.Write(frames)
	w.bytes += len(frames)
	w.written = time.Now()
	return w.failed
}

func (l *syslogLink) confirm(ctx context.Context, now bool) (bool, error) {
	w := l.window
	if w == nil {
		return true, nil
	}
	if err := w.broken(); err != nil {
		return false, &outage{cause: err}
	}
	if !now && w.bytes < windowBytes && time.Since(w.opened) < windowAge {
		return false, nil
	}
	// During a stop, a confirmation that has begun gets one more second.
	confirming, cancel := context.WithTimeout(context.WithoutCancel(ctx), receiverTimeout)
	defer cancel()
	defer context.AfterFunc(ctx, func() { time.AfterFunc(time.Second, cancel) })()
	w.failed = w.finish(confirming, !l.destination.unconfirmed)
	if w.failed != nil {
		return false, &outage{cause: w.failed}
	}
	l.drop()
	return true, nil
}

func (w *window) broken() error {
	select {
	case <-w.ended:
		return cmp.Or(w.failed, w.readErr, errors.New("the receiver closed the connection"))
	default:
		return w.failed
	}
}

func (w *window) finish(ctx context.Context, awaitClose bool) error {
	time.Sleep(time.Until(w.written.Add(closeDelay)))
	if err := w.broken(); err != nil {
		return err
	}
	if stream, ok := w.stream.(*tls.Conn); ok {
		if err := stream.CloseWrite(); err != nil {
			return err
		}
	}
	err := w.socket.CloseWrite()
	if !awaitClose {
		return err
	}
	select {
	case <-w.ended:
		return w.readErr
	case <-ctx.Done():
		return fmt.Errorf("the receiver did not close the connection (if it never does, add the option confirm=no): %w", ctx.Err())
	}
}

func (l *syslogLink) drop() {
	if l.window != nil {
		l.window.socket.Close()
		l.window = nil
	}
}
