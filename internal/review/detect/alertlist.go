package detect

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

// Filter chooses alerts. An empty member allows all.
type Filter struct {
	State    State
	Rule     string
	Severity Severity
	// User and Patient are a reference, system|value, or a bare id or value.
	User, Patient string
	// Event is an event's id.
	Event string
}

// Page is some of the alerts that match a filter, by Last, newest first.
type Page struct {
	Alerts []*Alert
	// Total counts the matches on all pages.
	Total int
	// Next is the cursor of the next page, or "" on the last.
	Next string
}

const cursorLayout = "%d_%d"

// List returns up to count matches, after those of the page that gave the
// cursor, if there is one. A malformed cursor gives ledger.ErrBadCursor.
func List(r ledger.Reader, f Filter, count int, cursor string) (*Page, error) {
	var after line
	if cursor != "" {
		if _, err := fmt.Sscanf(cursor, cursorLayout, &after.last, &after.number); err != nil || after.cursor() != cursor {
			return nil, ledger.ErrBadCursor
		}
	}
	result := &Page{Alerts: []*Alert{}}
	count = max(count, 0)
	var best []line
	keepBest := func() {
		slices.SortFunc(best, newestFirst)
		best = best[:min(len(best), count+1)]
	}
	err := f.each(r, func(l line) {
		result.Total++
		if cursor == "" || newestFirst(after, l) < 0 {
			best = append(best, l)
			if len(best) > 2*count+64 {
				keepBest()
			}
		}
	})
	if err != nil || count == 0 {
		return result, err
	}
	keepBest()
	if len(best) > count {
		best = best[:count]
		result.Next = best[count-1].cursor()
	}
	for _, l := range best {
		a, err := loadAlert(r, l.number)
		if err != nil {
			return nil, err
		}
		result.Alerts = append(result.Alerts, a)
	}
	return result, nil
}

func (l line) cursor() string { return fmt.Sprintf(cursorLayout, l.last, l.number) }

func newestFirst(a, b line) int {
	return cmp.Or(cmp.Compare(b.last, a.last), cmp.Compare(b.number, a.number))
}

// Counts is the number of alerts in each state, by rule, and of open ones by severity.
type Counts struct {
	Total          int                      `json:"total"`
	ByState        map[State]int            `json:"byState"`
	ByRule         map[string]map[State]int `json:"byRule"`
	OpenBySeverity map[Severity]int         `json:"openBySeverity"`
}

// Count counts the alerts that match a filter.
func Count(r ledger.Reader, f Filter) (Counts, error) {
	kinds := map[line]int{}
	err := f.each(r, func(l line) { kinds[line{rule: l.rule, state: l.state, severity: l.severity}]++ })
	c := Counts{ByState: map[State]int{}, ByRule: map[string]map[State]int{}, OpenBySeverity: map[Severity]int{}}
	for l, n := range kinds {
		if c.ByRule[l.rule] == nil {
			c.ByRule[l.rule] = map[State]int{}
		}
		c.Total += n
		c.ByState[l.state] += n
		c.ByRule[l.rule][l.state] += n
		if l.state == Open {
			c.OpenBySeverity[l.severity] += n
		}
	}
	return c, err
}

func (f *Filter) each(r ledger.Reader, visit func(line)) error {
	var required [][]int64
	for kind, text := range map[string]string{termUser: f.User, termPatient: f.Patient, termEvent: f.Event} {
		text = strings.TrimSpace(text)
		if text == "" {
			continue
		}
		if reference := ParsePatient(text); reference.ID != "" || kind == termPatient && len(cx.Parse(text)) > 0 {
			text = reference.Key()
		}
		numbers, err := numbersWith(r, term(kind, text))
		if err != nil || len(numbers) == 0 {
			return err
		}
		required = append(required, numbers)
	}
	return eachCatalogueLine(r, func(l line) {
		if cmp.Or(f.State, l.state) != l.state || cmp.Or(f.Rule, l.rule) != l.rule || cmp.Or(f.Severity, l.severity) != l.severity {
			return
		}
		for _, numbers := range required {
			if _, found := slices.BinarySearch(numbers, l.number); !found {
				return
			}
		}
		visit(l)
	})
}
