package search

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
)

// ParseDate returns the instants that one value of a date parameter selects, such as "ge2025-03".
// It uses the Zone and Now of o.
func ParseDate(value string, o Options) (Spans, error) {
	prefix := "eq"
	text := value
	if len(value) > 2 && (value[0] < '0' || value[0] > '9') {
		prefix = value[:2]
		text = value[2:]
	}
	// A "+" that was not percent-encoded arrives as a space.
	if i := len(text) - len("+00:00"); i >= len("2006-01-02T15:04") && text[i] == ' ' {
		text = text[:i] + "+" + text[i+1:]
	}
	start, end, ok := event.ParseTime(text, cmp.Or(o.Zone, time.UTC))
	if !ok {
		return nil, fmt.Errorf("%s is not a date: write 2025, 2025-03, 2025-03-31 or 2025-03-31T14:30:00Z, after a prefix such as ge if wanted", quote(value))
	}
	from := start.UnixMicro()
	to := max(end.UnixMicro(), from+1)
	switch prefix {
	case "eq":
		return Spans{{from, to}}, nil
	case "ne":
		return Spans{{Earliest, from}, {to, Latest}}, nil
	case "gt", "sa":
		return Spans{{to, Latest}}, nil
	case "ge":
		return Spans{{from, Latest}}, nil
	case "lt", "eb":
		return Spans{{Earliest, from}}, nil
	case "le":
		return Spans{{Earliest, to}}, nil
	case "ap": // FHIR recommends a tenth of the gap between now and the date
		now := cmp.Or(o.Now, time.Now()).UnixMicro()
		margin := max(from-now, now-to, 0) / 10
		return Spans{{from - margin, to + margin}}, nil
	}
	return nil, fmt.Errorf("%s is not a prefix: use eq, ne, gt, ge, lt, le, sa, eb or ap", quote(prefix))
}

// union makes a set of spans that may overlap, reusing their storage.
func union(spans []Span) Spans {
	slices.SortFunc(spans, func(a, b Span) int { return cmp.Compare(a.From, b.From) })
	set := spans[:0]
	for _, span := range spans {
		if last := len(set) - 1; last >= 0 && span.From <= set[last].To {
			set[last].To = max(set[last].To, span.To)
		} else {
			set = append(set, span)
		}
	}
	return set
}

// Intersect returns the times that are in both sets. A nil s contains every time.
func (s *Spans) Intersect(other Spans) *Spans {
	if s == nil {
		return &other
	}
	both := Spans{}
	for a, b := *s, other; len(a) > 0 && len(b) > 0; {
		if span := (Span{max(a[0].From, b[0].From), min(a[0].To, b[0].To)}); span.From < span.To {
			both = append(both, span)
		}
		if a[0].To < b[0].To {
			a = a[1:]
		} else {
			b = b[1:]
		}
	}
	return &both
}

// restrict narrows times by one date parameter, whose values are alternatives.
func (p *parser) restrict(times **Spans, modifier string, values []string) error {
	if modifier != "" && modifier != "missing" {
		return unsupported(modifier, "missing")
	}
	var spans []Span
	for _, value := range values {
		if modifier == "missing" {
			missing, err := parseBool(value)
			if err != nil {
				return err
			}
			if !missing { // every entry has both times
				spans = append(spans, Span{Earliest, Latest})
			}
			continue
		}
		selected, err := ParseDate(strings.TrimSpace(value), p.Options)
		if err != nil {
			return err
		}
		spans = append(spans, selected...)
	}
	*times = (*times).Intersect(union(spans))
	return nil
}
