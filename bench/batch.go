package main

import (
	"bytes"
	"fmt"
	"iter"
	"net/http"

	"github.com/auditkeep/auditkeep/internal/synthetic"
)

const batchRate = "batches"

var batchScenario = scenario{
	name: "batch", anyServer: true,
	about:  "batch Bundles of 100, at 4 connections",
	ratios: []ratio{{batchRate, copyRate, "at least 1.5, aim 3"}},
	run: func(r *run) error {
		s, err := r.startServer()
		if err != nil {
			return err
		}
		defer s.close()
		return r.measureIntake(batchRate, s, r.batchLoad(s), r.batched)
	},
}

func (r *run) batchLoad(s *server) load {
	return load{batchConnections, batchSize, func() (sender, error) {
		c, err := r.dial(s.base, s.writer)
		return &batchSender{conn: c}, err
	}}
}

type batchSender struct {
	*conn
	body []byte
}

func (s *batchSender) send(events []synthetic.Activity) error {
	b := append(s.body[:0], `{"resourceType":"Bundle","type":"batch","entry":[`...)
	for i := range events {
		b = events[i].AppendFHIR(append(b, `{"resource":`...))
		b = append(b, `,"request":{"method":"POST","url":"AuditEvent"}},`...)
	}
	s.body = append(b[:len(b)-1], "]}"...)
	answer, err := s.post("", s.body, http.StatusOK)
	if err != nil {
		return err
	}
	created := 0
	for status := range stringMembers(answer, "status") {
		if bytes.HasPrefix(status, []byte("201")) {
			created++
		}
	}
	if created != len(events) {
		return fmt.Errorf("%d of a batch's %d entries were created: %s", created, len(events), excerpt(answer))
	}
	return nil
}

// stringMembers yields the values of the JSON members with this name, at any
// depth, without the cost of parsing. The values must hold no escaped quote.
func stringMembers(body []byte, name string) iter.Seq[[]byte] {
	key := []byte(name + `"`) // a search that starts with a quote stops at every string
	return func(yield func([]byte) bool) {
		for {
			before, after, found := bytes.Cut(body, key)
			if !found {
				return
			}
			body = after
			after, isMember := bytes.CutPrefix(bytes.TrimLeft(after, " "), []byte(":"))
			after, isString := bytes.CutPrefix(bytes.TrimLeft(after, " "), []byte(`"`))
			value, _, _ := bytes.Cut(after, []byte(`"`))
			if isMember && isString && bytes.HasSuffix(before, []byte(`"`)) && !yield(value) {
				return
			}
		}
	}
}
