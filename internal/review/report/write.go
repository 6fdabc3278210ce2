package report

import (
	"encoding/json"
	"io"
)

// Format is a way to write a report.
type Format string

// The formats.
const (
	JSON Format = "json"
	CSV  Format = "csv"
	HTML Format = "html"
)

// MediaType returns the Content-Type of a format, or "" if it is none.
func (f Format) MediaType() string {
	switch f {
	case JSON:
		return "application/json"
	case CSV:
		return "text/csv; charset=utf-8"
	case HTML:
		return "text/html; charset=utf-8"
	}
	return ""
}

// Links are the addresses that a written report points to. Each may be empty.
type Links struct {
	// Event is what goes before an event's id.
	Event string `json:"event,omitempty"`
	// Next is the next part of a report that is cut.
	Next string `json:"next,omitempty"`
}

// Write writes a report. The page needs the Content-Security-Policy PagePolicy.
func Write(w io.Writer, report Report, format Format, links Links) error {
	report.Head().Links = links
	switch format {
	case CSV:
		return writeCSV(w, report)
	case HTML:
		return writePage(w, report)
	}
	return json.NewEncoder(w).Encode(report)
}
