package main

import (
	"net/http"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

const singleRate = "single events"

var singleScenario = scenario{
	name: "single", anyServer: true,
	about: "one event a request, at 32 connections",
	ratios: []ratio{
		{singleRate, insertRate, "at least 2, aim 4"},
		{singleRate, ceilingRate, "at least 0.17"},
	},
	run: func(r *run) error {
		s, err := r.startServer()
		if err != nil {
			return err
		}
		defer s.close()
		return r.measureIntake(singleRate, s, r.singleLoad(s.base, s.writer), r.singles)
	},
}

func (r *run) singleLoad(base, token string) load {
	return load{singleConnections, 1, func() (sender, error) {
		c, err := r.dial(base, token)
		return &singleSender{conn: c}, err
	}}
}

type singleSender struct {
	*conn
	body []byte
}

func (s *singleSender) send(events []synthetic.Activity) error {
	s.body = events[0].AppendFHIR(s.body[:0])
	_, err := s.post("/AuditEvent", s.body, http.StatusCreated)
	return err
}
