package syslog

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
)

// Reading pauses while maxBatches wait for the log or for the sender. That leaves room for librelp's window of 128.
const maxBatches, maxBatchReplies = 256, 256

// errServerCloses ends a session in order. What was not read stays unacknowledged, so the sender keeps it.
var errServerCloses = errors.New("the server closes the RELP session")

// reply answers one command, or all the pieces of one message.
type reply struct {
	transactions []int64
	answer       string
	// chunk, if set, holds the message, and must be stored before the answer is sent.
	chunk   *chunk
	message messageID
}

// batch is the replies that are written together.
type batch struct {
	replies []reply
	// taken is set by whoever deals with it: the writer, or the reader when the sender is gone.
	taken atomic.Bool
}

// relpSession is the state of a RELP connection. The reader owns it, and hands batches to one writer.
type relpSession struct {
	opened bool
	// joining has the transactions of the frames that the joiner holds.
	joining []int64
	replies []reply
	// queued has the batches that the writer may not yet have taken.
	queued  []*batch
	toWrite chan *batch
}

func (c *connection) serveRELP() {
	c.relp = &relpSession{toWrite: make(chan *batch, maxBatches)}
	var writer sync.WaitGroup
	writer.Go(c.writeReplies)
	defer c.sayServerClose()
	defer writer.Wait()
	defer close(c.relp.toWrite)

	err := c.readCommands()
	c.joiner.Flush()
	c.flush()
	switch {
	case errors.Is(err, syslogmsg.ErrNotRELP):
		c.refuse(selfaudit.Alert(selfaudit.NodeAuthentication, selfaudit.Caller{Address: c.origin.Peer, Name: c.origin.Sender}, "the peer does not speak RELP"))
	case errors.Is(err, net.ErrClosed):
		// The sender may be back before the log has taken these.
		for _, b := range c.relp.queued {
			if b.taken.CompareAndSwap(false, true) {
				c.server.unacknowledged.add(b.replies, time.Now())
			}
		}
	}
}

// readCommands does not check the order of transaction numbers, which wrap: an answer only repeats them.
func (c *connection) readCommands() error {
	c.framer = syslogmsg.NewFramer(c, c.server.config.Repository.Intake.EventLimit())
	for {
		command, err := c.framer.NextCommand()
		if errors.Is(err, os.ErrDeadlineExceeded) {
			c.joiner.Flush()
			continue
		}
		if err == nil {
			err = c.obey(command)
		}
		if err != nil {
			return err
		}
		if len(c.relp.replies) >= maxBatchReplies {
			c.flush()
		}
	}
}

func (c *connection) obey(command syslogmsg.Command) (err error) {
	session := c.relp
	if session.opened && command.Name == "syslog" {
		session.joining = append(session.joining, command.Transaction)
		c.joiner.Add(command.Frame)
		return nil
	}
	c.joiner.Flush()
	answer := "500 this command is not supported"
	switch {
	case command.Name == "close":
		answer = syslogmsg.RELPAccepted
		err = errServerCloses
	case command.Name == "open" && !session.opened:
		answer, session.opened = syslogmsg.AnswerOffers(command.Data)
	case !session.opened:
		answer = "500 the session is not open"
	}
	session.replies = append(session.replies, reply{transactions: []int64{command.Transaction}, answer: answer})
	if !session.opened {
		return errServerCloses
	}
	return err
}

func (c *connection) gatherRELP(frame syslogmsg.Frame, pieces int) {
	session := c.relp
	r := reply{transactions: session.joining[:pieces], answer: syslogmsg.RELPAccepted}
	session.joining = session.joining[pieces:]
	if len(frame.Data) > 0 {
		r.message = identify(c.origin, frame.Data)
		r.chunk = c.server.unacknowledged.claim(r.message, time.Now())
		if r.chunk == nil {
			c.addToPending(frame)
			r.chunk = c.pending
		} else {
			c.transport.count(Repeated, 1)
		}
	}
	session.replies = append(session.replies, r)
}

// flush hands the replies to the writer. Their chunks must be in the pipeline.
func (s *relpSession) flush() {
	if len(s.replies) == 0 {
		return
	}
	for len(s.queued) > 0 && s.queued[0].taken.Load() {
		s.queued = s.queued[1:]
	}
	b := &batch{replies: s.replies}
	s.replies = nil
	s.queued = append(s.queued, b)
	s.toWrite <- b
}

// writeReplies sends each batch once its messages are committed.
func (c *connection) writeReplies() {
	defer c.limitWritesAtStop()()
	var out []byte
	for b := range c.relp.toWrite {
		stored := true
		out = out[:0]
		for _, r := range b.replies {
			if r.chunk != nil {
				r.chunk.settled.Wait()
				stored = stored && r.chunk.stored
			}
			for _, transaction := range r.transactions {
				out = syslogmsg.AppendResponse(out, transaction, r.answer)
			}
		}
		// What the store did not take gets no answer: a sender keeps a message only until it has one.
		if !b.taken.CompareAndSwap(false, true) || !stored {
			continue
		}
		n, err := c.write(out)
		if err != nil && n == 0 {
			c.server.unacknowledged.add(b.replies, time.Now())
		}
	}
}

// limitWritesAtStop keeps a sender that does not read from holding up a stop.
func (c *connection) limitWritesAtStop() (cancel func() bool) {
	return context.AfterFunc(c.server.drained, func() {
		_ = c.socket.SetWriteDeadline(time.Now().Add(drainQuiet)) // Write reports a closed socket
	})
}

// write closes the socket if it fails, which ends the reader too.
func (c *connection) write(data []byte) (int, error) {
	patience := c.server.timeouts.stalled
	if c.server.drained.Err() != nil {
		patience = drainQuiet
	}
	_ = c.stream.SetWriteDeadline(time.Now().Add(patience)) // Write reports a closed socket
	n, err := c.stream.Write(data)
	if err != nil {
		c.socket.Close()
	}
	return n, err
}

// sayServerClose ends a session, and gives the sender a moment to close its side.
// Closing over unread bytes would reset the connection, and the last answers could be lost.
func (c *connection) sayServerClose() {
	const closeWait = time.Second
	defer c.limitWritesAtStop()()
	if _, err := c.write([]byte(syslogmsg.RELPServerClose)); err != nil {
		return
	}
	// From here on an error means that the sender is gone, which is the aim.
	_ = c.socket.SetLinger(-1)
	_ = c.stream.CloseWrite()
	_ = c.socket.SetReadDeadline(time.Now().Add(closeWait))
	_, _ = io.Copy(io.Discard, c.socket)
}
