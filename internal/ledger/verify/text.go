package verify

import (
	"fmt"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// lines gathers text for a terminal. Parts of it come from a store or server that is not trusted.
type lines struct{ strings.Builder }

func (l *lines) add(format string, args ...any) {
	l.WriteString(terminal.Safe(fmt.Sprintf(format, args...)))
	l.WriteByte('\n')
}

// Text returns the report for people. Its first line is the verdict.
func (r *Report) Text() string {
	var out lines
	switch {
	case len(r.Findings) == 0 && r.Erased == 0:
		out.add("OK: %d entries are intact", r.Size)
	case len(r.Findings) == 0:
		out.add("OK: %d entries are intact, and %d were PURGED", uint64(r.Size)-r.Erased, r.Erased)
	default:
		out.add("FAILED: %s", r.Findings[0])
		for _, f := range r.Findings[1:] {
			out.add("  also: %s", f)
		}
		if r.Omitted > 0 {
			out.add("  and %d more", r.Omitted)
		}
		if r.Size == 0 && r.Findings[0].Kind == StoreUnreadable {
			return out.String()
		}
		out.add("entries  %d", r.Size)
	}
	out.add("root     %s", r.Root)
	if r.PublicKey != "" {
		out.add("signed   %d entries, by %s", r.Signed, r.PublicKey)
	}
	out.add("index    %d entries in stored segments; searches derive the rest from the log", r.Indexed)
	r.addPurges(&out)
	for _, note := range r.Notes {
		out.add("note: %s", note)
	}
	return out.String()
}

func (r *Report) addPurges(out *lines) {
	const shown = 10
	out.add("purges   %d recorded; %d entries have only their hash left", len(r.Purges), r.Erased)
	if len(r.Purges) == 0 {
		return
	}
	// Among many purges, these are the figures to hold against a policy.
	var received, happened time.Time
	for _, p := range r.Purges {
		if p.HappenedBefore.After(happened) {
			happened = p.HappenedBefore
		}
		if p.HappenedBefore.IsZero() && p.Before.After(received) {
			received = p.Before
		}
	}
	const advice = "Purges are not signed: check that your retention policy allows it."
	if !received.IsZero() {
		out.add("  The latest cut-off is %s. %s", received.Format(time.RFC3339), advice)
	}
	if !happened.IsZero() {
		out.add("  The latest cut-off for imported history is %s. %s", happened.Format(time.RFC3339), advice)
	}
	if earlier := len(r.Purges) - shown; earlier > 0 {
		out.add("  (--output json lists the first %d too)", earlier)
	}
	for _, p := range r.Purges[max(0, len(r.Purges)-shown):] {
		as := "received before " + p.Before.Format(time.RFC3339)
		if !p.HappenedBefore.IsZero() {
			as = "imported history from before " + p.HappenedBefore.Format(time.RFC3339)
		}
		out.add("  %s  entry %s lists %d of positions %d to %d, as %s", p.Time.Format(time.RFC3339), p.ID, p.Listed, p.First, p.Last, as)
	}
}

// Text returns the verdict for people. Its first line says which it is.
func (v *Verdict) Text() string {
	var out lines
	if v.OK {
		out.add("OK: log %s signed %d entries with root %s", v.Origin, v.Size, v.Root)
	} else {
		out.add("FAILED: %s", v.Failure)
	}
	for _, note := range v.Notes {
		out.add("  %s", note)
	}
	return out.String()
}
