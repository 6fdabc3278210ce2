package rest

import (
	"net/http"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"

	"github.com/auditkeep/auditkeep/internal/atna/syslogmsg"
	"github.com/auditkeep/auditkeep/internal/event/search"
)

// syslogEvent is one message in an answer of ITI-82.
type syslogEvent struct {
	Pri            string `json:"Pri,omitempty"`
	Version        string `json:"Version,omitempty"`
	Timestamp      string `json:"Timestamp,omitempty"`
	Hostname       string `json:"Hostname,omitempty"`
	AppName        string `json:"App-name,omitempty"`
	ProcID         string `json:"Procid,omitempty"`
	MsgID          string `json:"Msg-id,omitempty"`
	Msg            string `json:"Msg,omitempty"`
	StructuredData string `json:"Structured_data,omitempty"`
}

func newSyslogEvent(m *syslogmsg.Message) *syslogEvent {
	return &syslogEvent{m.Pri, m.Version, m.Timestamp, m.Hostname, m.AppName, m.ProcID, m.MsgID, legibleText(m.Body), m.StructuredData}
}

// legibleText reads each byte that is not part of a UTF-8 character as Windows-1252, as the mapper does.
func legibleText(data []byte) string {
	if utf8.Valid(data) {
		return string(data)
	}
	var text strings.Builder
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		text.WriteRune(r)
		data = data[size:]
	}
	return text.String()
}

// field returns what a parameter is matched against, and whether there is such a parameter.
func (e *syslogEvent) field(parameter string) (string, bool) {
	switch parameter {
	case "pri":
		return e.Pri, true
	case "version":
		return e.Version, true
	case "hostname":
		return e.Hostname, true
	case "app-name":
		return e.AppName, true
	case "procid":
		return e.ProcID, true
	case "msg-id":
		return e.MsgID, true
	case "msg":
		return e.Msg, true
	}
	return "", false
}

type syslogQuery struct {
	times *search.Spans
	// substrings holds the values of each parameter. Its field must contain at least one of them.
	substrings map[string][]string
}

func parseSyslogQuery(raw string, options search.Options) (*syslogQuery, error) {
	if err := options.CheckSize(raw); err != nil {
		return nil, err
	}
	params, err := search.SplitQuery(raw)
	if err != nil {
		return nil, err
	}
	q := &syslogQuery{substrings: map[string][]string{}}
	for _, p := range params {
		if p.Name == "proc-id" { // as ITI-82's examples spell it
			p.Name = "procid"
		}
		_, known := new(syslogEvent).field(p.Name)
		switch {
		case p.Value == "":
		case known:
			q.substrings[p.Name] = append(q.substrings[p.Name], p.Value)
		case p.Name == "date":
			spans, err := search.ParseDate(p.Value, options)
			if err != nil {
				return nil, problemf(http.StatusBadRequest, "invalid", "date: %v", err)
			}
			q.times = q.times.Intersect(spans)
		}
	}
	if q.times == nil {
		return nil, problemf(http.StatusBadRequest, "required", "date is required, such as date=ge2025-03-01&date=le2025-03-31")
	}
	return q, nil
}

func (q *syslogQuery) matches(e *syslogEvent) bool {
	for parameter, texts := range q.substrings {
		field, _ := e.field(parameter)
		if !slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(field, text) }) {
			return false
		}
	}
	return true
}
