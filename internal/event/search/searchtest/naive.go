package searchtest

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Recorded returns the event's own time.
func (e Event) Recorded() time.Time {
	recorded, _ := time.Parse(time.RFC3339Nano, e.Tree.Text("recorded"))
	return recorded
}

// Matches reports whether a query from Generator.Query selects the event on a version's base.
func (e Event) Matches(query []search.Param, base fhir.Version) bool {
	for _, p := range query {
		if p.Name == "_sort" {
			continue
		}
		name, modifier, _ := strings.Cut(p.Name, ":")
		found := slices.ContainsFunc(split(p.Value, ","), func(v string) bool { return e.matches(name, modifier, v, base) })
		if found == (modifier == "not") {
			return false
		}
	}
	return true
}

// identified returns the reference parameter whose identifiers a parameter searches, or "".
func identified(name, modifier string, base fhir.Version) string {
	switch reference, dotted := strings.CutSuffix(name, ".identifier"); {
	case dotted, modifier == "identifier", name == "source" && base == fhir.STU3:
		return reference
	case name == "user":
		return "agent"
	case name == "entity-id":
		return "entity"
	}
	return ""
}

// seen returns the values that a parameter looks at, and their kind.
func (e Event) seen(name, modifier string, base fhir.Version) ([]value, string) {
	if reference := identified(name, modifier, base); reference != "" {
		return e.identifiers(reference, base), "identifier"
	}
	switch name {
	case "agent", "entity", "patient", "source", "based-on", "encounter", "log-of-patient":
		return e.references(name), "reference"
	case "address", "agent-name", "entity-name":
		return e.values(name, base), "string"
	case "policy", "_profile":
		return e.values(name, base), "uri"
	}
	return e.values(name, base), "token"
}

func (e Event) matches(name, modifier, sought string, base fhir.Version) bool {
	switch name {
	case "date":
		return dateMatches(e.Recorded(), sought)
	case "_lastUpdated":
		return dateMatches(e.Received, sought)
	}
	values, kind := e.seen(name, modifier, base)
	if modifier == "missing" {
		return (len(values) == 0) == (sought == "true")
	}
	if kind == "reference" && name == "source" && modifier == "" && e.matches(name, "identifier", sought, base) {
		return true
	}
	text := unescape(sought)
	return slices.ContainsFunc(values, func(v value) bool {
		switch {
		case modifier == "text":
			return strings.HasPrefix(fold(v.display), fold(text))
		case kind == "identifier":
			return tokenMatches(v, sought, strings.Clone) ||
				!strings.Contains(strings.TrimPrefix(sought, "|"), "|") && slices.Contains(splitCX(strings.TrimPrefix(text, "|")), v)
		case kind == "token":
			return tokenMatches(v, sought, movedSystems.Replace)
		case kind == "reference":
			return referenceMatches(v, e.Base, modifier, text)
		case kind == "uri":
			return uriMatches(v.code, modifier, text)
		case modifier == "exact":
			return v.code == text
		case modifier == "contains", name == "address":
			return strings.Contains(fold(v.code), fold(text))
		}
		return strings.HasPrefix(fold(v.code), fold(text))
	})
}

var (
	escapes      = regexp.MustCompile(`\\(.)`)
	accents      = strings.NewReplacer("ü", "u", "ë", "e", "é", "e", "ø", "o")
	movedSystems = strings.NewReplacer(hl7+"v3/", terminology+"v3-", hl7+"object-role", terminology+"object-role",
		hl7+"audit-e", terminology+"audit-e")
)

func unescape(s string) string { return escapes.ReplaceAllString(s, "$1") }

// fold knows only the letters of the vocabulary.
func fold(s string) string { return accents.Replace(strings.ToLower(s)) }

// split cuts at each separator that follows an even number of backslashes.
func split(s, separator string) (parts []string) {
	for piece := range strings.SplitSeq(s, separator) {
		if last := len(parts) - 1; last >= 0 && (len(parts[last])-len(strings.TrimRight(parts[last], `\`)))%2 == 1 {
			parts[last] += separator + piece
		} else {
			parts = append(parts, piece)
		}
	}
	return parts
}

func tokenMatches(v value, sought string, canonical func(string) string) bool {
	parts := split(sought, "|")
	if len(parts) == 1 {
		return v.code == unescape(sought)
	}
	return canonical(v.system) == canonical(unescape(parts[0])) && (parts[1] == "" || v.code == unescape(parts[1]))
}

func referenceMatches(v value, senderBase, typ, sought string) bool {
	if typ != "" && v.typ != typ {
		return false
	}
	have := literalForm.FindStringSubmatch(v.code)
	want := literalForm.FindStringSubmatch(sought)
	switch {
	case have == nil:
		return v.code == sought
	case want == nil:
		return have[3] == sought
	}
	return have[2] == want[2] && have[3] == want[3] &&
		(want[1] == "" || want[1] == cmp.Or(have[1], senderBase)) && (want[4] == "" || want[4] == have[4])
}

func uriMatches(canonical, modifier, sought string) bool {
	uri, _, _ := strings.Cut(canonical, "|")
	switch modifier {
	case "below":
		return strings.HasPrefix(uri, sought)
	case "above":
		return strings.HasPrefix(sought+"/", uri+"/")
	}
	return sought == uri || sought == canonical
}

// precisions pairs each layout of a date with the step to the next date of that precision.
var precisions = []struct {
	layout              string
	years, months, days int
	step                time.Duration
}{
	{layout: "2006", years: 1},
	{layout: "2006-01", months: 1},
	{layout: "2006-01-02", days: 1},
	{layout: "2006-01-02T15:04Z07:00", step: time.Minute},
	{layout: "2006-01-02T15:04:05.000000Z07:00", step: time.Microsecond},
	{layout: "2006-01-02T15:04:05.000Z07:00", step: time.Millisecond},
	{layout: "2006-01-02T15:04:05Z07:00", step: time.Second},
	{layout: "2006-01-02T15:04:05", step: time.Second},
}

func dateMatches(t time.Time, sought string) bool {
	date := strings.TrimLeft(sought, "abeglnqst")
	for _, p := range precisions {
		start, err := time.Parse(p.layout, strings.Replace(date, " ", "+", 1))
		if err != nil {
			continue
		}
		before := t.Before(start)
		after := !t.Before(start.UTC().AddDate(p.years, p.months, p.days).Add(p.step))
		switch strings.TrimSuffix(sought, date) {
		case "ne":
			return before || after
		case "gt", "sa":
			return after
		case "lt", "eb":
			return before
		case "ge":
			return !before
		case "le":
			return !after
		}
		return !before && !after
	}
	panic("searchtest: unexpected date " + sought)
}
