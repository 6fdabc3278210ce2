package importer

import (
	"fmt"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// Summary counts what became of the documents.
type Summary struct {
	// Imported counts the events stored, of which some are Nonconformant, Repaired or Converted.
	Imported      int `json:"imported,omitzero"`
	Nonconformant int `json:"nonconformant,omitzero"`
	Repaired      int `json:"repaired,omitzero"`
	Converted     int `json:"converted,omitzero"`
	// Others are syslog messages that hold no event, and were stored.
	Others int `json:"others,omitzero"`
	// Repeated were in the log already.
	Repeated int `json:"repeated,omitzero"`
	Refused  int `json:"refused,omitzero"`
	Skipped  int `json:"skipped,omitzero"`
	// Unread counts those of the Refused that are whole files.
	Unread int `json:"unread,omitzero"`
}

func (s Summary) String() string {
	parts := []string{"imported " + terminal.Count(s.Imported, "event")}
	for _, part := range []struct {
		n    int
		what string
	}{
		{s.Nonconformant, "of them nonconformant"}, {s.Repaired, "of them repaired"}, {s.Converted, "of them converted"},
		{s.Others, "kept as syslog with no event"}, {s.Repeated, "already in the log"}, {s.Skipped, "skipped"}, {s.Refused, "refused"},
	} {
		if part.n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", part.n, part.what))
		}
	}
	if s.Unread > 0 {
		parts = append(parts, "among them "+terminal.Count(s.Unread, "whole file"))
	}
	return strings.Join(parts, ", ")
}

// Failed reports whether events may be missing from the log, or all that was found was skipped.
func (s Summary) Failed() bool { return s.Refused > 0 || s.isOnlySkips() }

func (s Summary) isOnlySkips() bool { return s.Skipped > 0 && s == Summary{Skipped: s.Skipped} }

func (s *Summary) add(counts Summary) {
	s.Imported += counts.Imported
	s.Nonconformant += counts.Nonconformant
	s.Repaired += counts.Repaired
	s.Converted += counts.Converted
	s.Others += counts.Others
	s.Repeated += counts.Repeated
	s.Refused += counts.Refused
	s.Skipped += counts.Skipped
	s.Unread += counts.Unread
}
