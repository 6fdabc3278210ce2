package main

import (
	"fmt"
	"net"
	"time"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

const (
	syslogRate = "syslog over TCP"
	// syslogStall is how long the count may stand still before the rest are called lost.
	syslogStall = 15 * time.Second
)

var syslogScenario = scenario{
	name:   "syslog",
	about:  "DICOM audit messages over TCP at 4 connections, timed until a search finds them all",
	ratios: []ratio{{syslogRate, batchRate, "at least 0.67"}},
	run:    measureSyslog,
}

func measureSyslog(r *run) error {
	address, err := freeAddress()
	if err != nil {
		return err
	}
	s, err := r.startServer("--syslog-tcp", address)
	if err != nil {
		return err
	}
	defer s.close()
	l := load{batchConnections, batchSize, func() (sender, error) {
		c, err := (&net.Dialer{}).DialContext(r.ctx, "tcp", address)
		return &syslogSender{socket: c}, err
	}}
	f := r.newFeed(r.batched)
	warmUp := r.batched / 10
	sendUpTo := func(events, total int) error {
		if _, err := l.run(r.ctx, f, 0, events, nil); err != nil {
			return err
		}
		return awaitStored(s, total)
	}
	if err := sendUpTo(warmUp, warmUp); err != nil {
		return err
	}
	start := time.Now()
	if err := sendUpTo(r.batched-warmUp, r.batched); err != nil {
		return err
	}
	r.record(syslogRate, float64(r.batched-warmUp)/time.Since(start).Seconds(), eventsPerSecond)
	r.recordMemory(0, syslogRate+", peak memory", s)
	return nil
}

// awaitStored stands in for the acknowledgement that syslog lacks.
func awaitStored(s *server, want int) error {
	for last, moved := 0, time.Now(); ; time.Sleep(20 * time.Millisecond) {
		stored, err := s.stored()
		switch {
		case err != nil || stored == want:
			return err
		case stored > want || stored == last && time.Since(moved) > syslogStall:
			return fmt.Errorf("%d messages were sent, but a search finds %d", want, stored)
		case stored != last:
			last = stored
			moved = time.Now()
		}
	}
}

func freeAddress() (string, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}
	return listener.Addr().String(), listener.Close()
}

type syslogSender struct {
	socket net.Conn
	frames []byte
}

func (s *syslogSender) send(events []synthetic.Activity) error {
	s.frames = s.frames[:0]
	for i := range events {
		s.frames = events[i].AppendSyslog(s.frames)
	}
	if err := s.socket.SetDeadline(time.Now().Add(answerWait)); err != nil {
		return err
	}
	_, err := s.socket.Write(s.frames)
	return err
}

func (s *syslogSender) close() { warn(s.socket.Close()) }
