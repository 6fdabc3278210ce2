package export

import (
	"cmp"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/csvsafe"
	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// NDJSON writes each event as one line of FHIR JSON.
func NDJSON() Format {
	return Format{needsResource: true, Append: func(dst []byte, e *Event) []byte {
		start := len(dst)
		dst = fhir.Append(dst, e.Resource, fhir.JSON)
		// Some readers also end a line at U+0085 or U+2028.
		return append(append(dst[:start], terminal.SafeJSON(dst[start:])...), '\n')
	}}
}

// csvColumns are documented in docs/reference/export.md. Programs rely on their order, so add only at the end.
func csvColumns() []string {
	return []string{
		"id", "recorded", "received", "action", "type", "subtype", "what", "outcome", "outcome_description",
		"user", "user_name", "user_roles", "address", "patients", "patient_names", "entities", "purposes", "source", "site", "tags",
	}
}

// CSV writes a row for each event, with its time in a zone.
func CSV(zone *time.Location) Format {
	return Format{Header: csvsafe.AppendRow(nil, csvColumns()), Append: func(dst []byte, e *Event) []byte {
		s := e.Summary
		actor := cmp.Or(s.Actor(), &event.Agent{})
		return csvsafe.AppendRow(dst, []string{
			e.ID, timeIn(s.Recorded, zone, time.RFC3339Nano), e.Received, s.Action, s.Type.Code, list(s.Subtypes, code), what(describe.Event(s)),
			s.Outcome.Label(), s.Outcome.Description,
			cmp.Or(names(&actor.Who), actor.AltID), cmp.Or(actor.Name, actor.Who.Display), list(actor.Roles, (*event.Coding).Label), s.Address(),
			list(s.Patients, func(p *event.Patient) string { return names(&p.Reference) }),
			list(s.Patients, func(p *event.Patient) string { return p.Display }),
			list(s.Entities, entityName), list(s.AllPurposes(), code),
			cmp.Or(names(&s.Source.Observer), s.Source.Observer.Display), s.Source.Site, list(s.Tags, ownTag),
		})
	}}
}

func timeIn(t time.Time, zone *time.Location, layout string) string {
	if t.IsZero() {
		return ""
	}
	return t.In(zone).Format(layout)
}

// list joins the texts of some items, each once.
func list[T any](items []T, text func(*T) string) string {
	var texts []string
	seen := map[string]bool{"": true}
	for i := range items {
		if t := text(&items[i]); !seen[t] {
			texts = append(texts, t)
			seen[t] = true
		}
	}
	return strings.Join(texts, "; ")
}

func code(c *event.Coding) string { return c.Code }

func ownTag(c *event.Coding) string {
	if c.System == event.TagSystem {
		return c.Code
	}
	return ""
}

// names returns a target's reference and identifiers.
func names(r *event.Reference) string {
	all := []string{r.URL()}
	for _, id := range r.Identifiers {
		all = append(all, strings.TrimPrefix(id.System+"|"+id.Value, "|"))
	}
	return strings.Join(slices.Compact(slices.DeleteFunc(all, func(name string) bool { return name == "" })), " ~ ")
}

func entityName(e *event.Entity) string {
	if e.IsPatient {
		return ""
	}
	return cmp.Or(names(&e.What), e.Name, e.What.Display)
}

func what(d describe.Description) string { return strings.TrimSpace(d.Action + " " + d.What) }

// Table gathers events to show them in columns. Its Format is only for writing to the Table itself.
type Table struct {
	Zone *time.Location
	Out  io.Writer

	rows [][]string
}

// Format returns the form in which Write takes events.
func (t *Table) Format() Format {
	return Format{Append: func(dst []byte, e *Event) []byte {
		const widest = 40
		s := e.Summary
		d := describe.Event(e.Summary)
		cells := []string{
			timeIn(s.Recorded, t.Zone, "2006-01-02 15:04:05Z07:00"), d.Who, what(d),
			list(s.Patients, func(p *event.Patient) string { return p.Label() }), s.Outcome.Label(), e.ID,
		}
		for i, cell := range cells {
			cells[i] = terminal.Safe(shorten.Characters(cmp.Or(cell, "-"), widest))
		}
		return append(append(dst, strings.Join(cells, "\t")...), '\n')
	}}
}

// Write takes whole lines. A long table is written in parts, each with its heading.
func (t *Table) Write(lines []byte) (int, error) {
	const mostRows = 10_000
	for line := range strings.Lines(string(lines)) {
		t.rows = append(t.rows, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	if len(t.rows) >= mostRows {
		return len(lines), t.Flush()
	}
	return len(lines), nil
}

// Flush writes the rows that were gathered, if there are any.
func (t *Table) Flush() error {
	if len(t.rows) == 0 {
		return nil
	}
	rows := slices.Insert(t.rows, 0, []string{"WHEN", "WHO", "WHAT", "PATIENT", "OUTCOME", "ID"})
	t.rows = nil
	_, err := io.WriteString(t.Out, terminal.Table(rows))
	return err
}
