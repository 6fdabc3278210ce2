package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
)

// Fact is a line of what a CSV file or a page says about its report.
type Fact struct{ Name, Value string }

// Facts returns what a report says about itself, in the order to show it.
func Facts(report Report) []Fact {
	h := report.Head()
	var facts []Fact
	switch r := report.(type) {
	case *Access:
		facts = r.facts()
	case *Disclosures:
		facts = r.facts()
	case *UserActivity:
		facts = append(r.facts("User"), Fact{"Listed here", fmt.Sprintf("%s on %s; %d failed; %d in an emergency",
			terminal.Count(len(r.Rows), "action"), terminal.Count(r.Patients, "patient"), r.Failures, r.Emergencies)})
	case *SourceHealth:
		facts = []Fact{{"Received", terminal.Count(r.Total, "entry") + " in all"}, {"Method", fmt.Sprintf(
			"Counts are exact. Clocks and faults are judged from evenly spaced samples of each source's newest %s entries.", number(sampleReach))}}
	}
	signed := "not signed"
	if h.Checkpoint.Signed {
		signed = "signed"
	}
	if h.Sources != nil {
		facts = append(facts, reportingFacts(h.Sources)...)
	}
	return append(facts, Fact{"Period", h.Period.String()}, Fact{"Time zone", h.Zone}, Fact{"Made", clock(h.Made)},
		Fact{"Checkpoint", fmt.Sprintf("the log's first %s, root %s, %s", terminal.Count(h.Checkpoint.Size, "entry"), h.Checkpoint.Root, signed)})
}

func (t *Trail) facts() []Fact {
	facts := t.About.facts("Patient")
	for _, s := range t.Subjects {
		if len(s.Names) > 0 && (t.Person == nil || t.Ambiguous) {
			facts = append(facts, Fact{"Found as", s.label()})
		}
		if len(s.Others) > 0 {
			facts = append(facts, Fact{"Also known as", strings.Join(s.Others, ", ") + " (events that have only these are not included)"})
		}
	}
	return facts
}

func (s *Subject) label() string {
	if len(s.Names) == 0 {
		return s.Key
	}
	return strings.Join(s.Names, ", ") + " (" + s.Key + ")"
}

// String returns the period in words. Whole days are given as dates, both included.
func (p Period) String() string {
	const date = "2 Jan 2006"
	midnight := func(t time.Time) bool { h, m, s := t.Clock(); return h+m+s+t.Nanosecond() == 0 }
	from := clock(p.From)
	to := "just before " + clock(p.To)
	if midnight(p.From) {
		from = p.From.Format(date)
	}
	if midnight(p.To) {
		to = p.To.Add(-time.Nanosecond).Format(date)
	}
	switch {
	case p.From.IsZero() && p.To.IsZero():
		return "All that the log holds"
	case p.From.IsZero():
		return "Up to " + to
	case p.To.IsZero():
		return "From " + from
	case from == to:
		return from
	}
	return from + " to " + to
}

// Table is a list of rows under a heading, with what to say if it is empty.
type Table struct {
	section, Heading, Empty string
	Rows                    []Row
}

// Tables returns the rows of a report on a person, as every form of it divides them.
func Tables(report Report) []Table {
	switch r := report.(type) {
	case *Access:
		tables := r.tables("Who used the record", "No use of this patient's record was found in this period.")
		if r.Readers != nil {
			tables = append(tables, Table{"readers", "Who read this audit trail", "No reading of this trail was found in this period.", r.Readers})
		}
		return tables
	case *Disclosures:
		return r.tables("Disclosures", "No disclosure was found in this period.")
	case *UserActivity:
		return []Table{{string(r.Kind), "Activity", r.emptyText(&r.Header, "No activity of this user was found in this period."), r.Rows}}
	}
	return nil
}

// emptyText returns what stands in place of rows. It says plainly that nothing was found only if nothing speaks against that.
func (a *About) emptyText(h *Header, nothingFound string) string {
	switch {
	case a.nothing != "":
		return a.nothing
	case h.Next != "":
		return "None was found in this part of the report."
	case slices.ContainsFunc(h.Notices, Notice.doubtsWho):
		return "None was found for certain, but see the notices above."
	}
	return nothingFound
}

// tables gives each subject its own table, if they may be different people.
func (t *Trail) tables(heading, empty string) (tables []Table) {
	empty = t.emptyText(&t.Header, empty)
	if !t.Ambiguous || len(t.Rows) == 0 {
		return []Table{{string(t.Kind), heading, empty, t.Rows}}
	}
	for _, row := range t.Rows {
		if len(tables) == 0 || tables[len(tables)-1].Rows[0].Patient != row.Patient {
			tables = append(tables, Table{section: string(t.Kind), Heading: heading + ": " + row.Patient})
		}
		last := &tables[len(tables)-1]
		last.Rows = append(last.Rows, row)
	}
	return tables
}
