package syslog

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/event/intake"
)

const (
	maxDatagram = 1 << 16
	// receiveBuffer is asked of the system, which may grant less.
	receiveBuffer = 16 << 20
)

func (s *Server) serveUDP(storing context.Context) {
	socket := s.config.UDP
	defer socket.Close()
	// Linux grants what it can; other systems refuse a size past their limit.
	for size := receiveBuffer; size > maxDatagram && socket.SetReadBuffer(size) != nil; {
		size /= 2
	}
	losses := &losses{writer: s.pipeline.writer, transport: &s.udp, socket: socket}
	watching, stopWatching := context.WithCancel(storing)
	var watcher sync.WaitGroup
	watcher.Go(func() { losses.watch(watching, storing) })
	s.readDatagrams(losses)
	stopWatching()
	watcher.Wait()
}

func (s *Server) readDatagrams(losses *losses) {
	socket := s.config.UDP
	repo := s.config.Repository
	hurry := func() { _ = socket.SetReadDeadline(time.Now().Add(drainQuiet)) } // the read reports a closed socket
	defer context.AfterFunc(s.stopping, hurry)()
	buffer := make([]byte, maxDatagram)
	for s.drained.Err() == nil {
		if s.stopping.Err() != nil {
			hurry()
		}
		n, from, err := socket.ReadFromUDPAddrPort(buffer)
		peer := from.Addr().Unmap()
		switch {
		case errors.Is(err, os.ErrDeadlineExceeded), errors.Is(err, net.ErrClosed):
			return
		case err != nil:
			repo.Log.Error("a syslog datagram could not be read", "error", err)
			retry.Sleep(s.drained, shortestPause)
		case n == 0: // a health check
		case !s.allows(peer):
			s.alerts.refuse(&s.udp, outsider(peer.String()))
		default:
			c := &chunk{transport: &s.udp, origin: intake.Origin{Transport: s.udp.name, Peer: peer.String()}, arrived: repo.Now()}
			c.add(datagram(buffer[:n], repo.Intake.EventLimit()))
			if !s.pipeline.offer(c) {
				losses.queueFull()
			}
		}
	}
}

func datagram(data []byte, limit int) syslogmsg.Frame {
	frame := syslogmsg.Datagram(data)
	if over := len(frame.Data) - limit; over > 0 {
		frame.Data = bytes.Clone(frame.Data[:limit])
		frame.Repairs = append(frame.Repairs, fmt.Sprintf("the datagram was cut at the limit of %d bytes; %d more were not kept", limit, over))
	}
	return frame
}
