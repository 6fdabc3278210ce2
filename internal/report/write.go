package report

import (
	"context"
	"encoding/json"
	"io"

	"github.com/auditkeep/auditkeep/internal/repository"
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

// Report is an *Access, a *Disclosures, a *UserActivity or a *SourceHealth.
type Report interface {
	// Head returns what the report states about itself.
	Head() *Header
}

// Head returns h.
func (h *Header) Head() *Header { return h }

// Make makes a report of any kind.
func (r *Reporter) Make(ctx context.Context, kind Kind, reading *repository.Reading, request Request) (Report, error) {
	switch kind {
	case KindAccess:
		return r.Access(ctx, reading, request)
	case KindDisclosures:
		return r.Disclosures(ctx, reading, request)
	case KindUser:
		return r.UserActivity(ctx, reading, request)
	}
	return r.SourceHealth(ctx, request)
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
