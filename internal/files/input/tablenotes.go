package input

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/tablerow"
)

// mostNamed bounds each list in a note.
const mostNamed = 30

// seenValues gathers the first few actions and outcomes of a table, each with what it was taken to mean.
type seenValues struct{ actions, outcomes valueMeanings }

type valueMeanings struct {
	known          map[string]bool
	meant, unknown []string
}

func (s *seenValues) add(row *tablerow.Row) {
	s.actions.add(row.Value(tablerow.Action), row.Verb)
	s.outcomes.add(row.Value(tablerow.Outcome), row.Result)
}

func (v *valueMeanings) add(value string, meaning func() string) {
	const mostRemembered = 10_000
	if value == "" || v.known[value] || len(v.known) == mostRemembered {
		return
	}
	if v.known == nil {
		v.known = map[string]bool{}
	}
	v.known[strings.Clone(value)] = true
	if meant := meaning(); meant != "" {
		v.meant = append(v.meant, fmt.Sprintf("%.60q = %s", value, meant))
	} else {
		v.unknown = append(v.unknown, fmt.Sprintf("%.60q", value))
	}
}

func (v *valueMeanings) notes(what string) (notes []string) {
	if v.meant != nil {
		notes = append(notes, what+": "+joinSome(v.meant))
	}
	if v.unknown != nil {
		notes = append(notes, what+" that are not understood, and are shown in the table's own words unless --map gives their values: "+joinSome(v.unknown))
	}
	return notes
}

func joinSome(texts []string) string {
	if len(texts) > mostNamed {
		return fmt.Sprintf("%s and %d more", strings.Join(texts[:mostNamed], ", "), len(texts)-mostNamed)
	}
	return strings.Join(texts, ", ")
}

func quoteSome(texts []string) string {
	var quoted []string
	for _, text := range texts {
		quoted = append(quoted, fmt.Sprintf("%.60q", text))
	}
	return joinSome(quoted)
}

// describeMapping says how a table is read.
func describeMapping(t table, seen *seenValues) []string {
	l := t.layout
	var fields []string
	for _, field := range tablerow.Fields {
		source := strings.ReplaceAll(quoteSome(l.HeadingsOf(field)), `", "`, `" + "`)
		if constant := l.Constants[field]; constant != "" {
			source = strings.TrimPrefix(fmt.Sprintf("%s or the constant %q", source, constant), " or ")
		}
		if system := l.Systems[field]; system != "" && source != "" {
			source += " in " + system
		}
		if source != "" {
			fields = append(fields, string(field)+" = "+source)
		}
	}
	times := "times with no zone are read in " + cmp.Or(l.Zone, "UTC") + " (--zone)"
	if l.DateOrder != "" {
		times += ", and dates as " + string(l.DateOrder)
	}
	notes := []string{"mapping: " + strings.Join(fields, ", "), times}
	if unused := l.Unused(); unused != nil {
		notes = append(notes, "columns not used, which stay in each row's original: "+quoteSome(unused))
	}
	switch {
	case !l.Has(tablerow.Patient, tablerow.PatientName):
		notes = append(notes, "no column is known to hold the patient, so these events are in no patient's report: name it with --map")
	case !l.Has(tablerow.Patient):
		notes = append(notes, "no column is known to hold the patient's id, and a name alone is in no patient's report: name it with --map")
	}
	notes = slices.Concat(notes, seen.actions.notes("actions"), seen.outcomes.notes("outcomes"))
	for i := range notes {
		notes[i] = t.prefix() + notes[i]
	}
	return notes
}
