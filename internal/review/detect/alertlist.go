package detect

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

// Page is some of the alerts that match a filter, by Last, newest first.
type Page struct {
	Alerts []*Alert
	// Total counts the matches on all pages.
	Total int
	// Next is the cursor of the next page, or "" on the last.
	Next string
	// Notices say how Find matched the filter's user and patient. They must be shown.
	Notices []report.Notice
}

// Find is List for showing: the filter covers whole people, and the alerts have the directory's names.
func Find(v *directory.View, f Filter, count int, cursor string) (*Page, error) {
	notices, err := f.Resolve(v)
	if err != nil {
		return nil, err
	}
	page, err := List(v.Log().Reader, f, count, cursor)
	if err != nil {
		return nil, err
	}
	page.Notices = notices
	return page, Introduce(v, page.Alerts...)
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
