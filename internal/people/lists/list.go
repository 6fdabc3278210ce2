package lists

import (
	"cmp"
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// list is one table, understood.
type list struct {
	reader  *reader
	table   *sheet.Table
	kind    Kind
	columns columns
	// main is the column that the system is meant for.
	main int
	// source is the Source of its cards' and contacts' keys.
	source string
	// dates has a reader for each column of dates that can be read. They only check values until settled is set.
	dates   map[int]*sheet.Dates
	settled bool
	rows    int
}

func (r *reader) understand(header []string) (columns, Kind, bool) {
	cs := columnsOf(header)
	kind := cmp.Or(r.options.Kind, cs.kind())
	return cs, kind, kind != "" && cs.fit(kind)
}

func (r *reader) openList(s *sheet.Sheet) (*list, error) {
	order, err := sheet.ParseDateOrder(r.options.DateOrder)
	if err != nil {
		return nil, err
	}
	table, err := s.Table(func(header []string) int {
		if cs, _, ok := r.understand(header); ok {
			return cs.known()
		}
		return 0
	})
	if err != nil {
		return nil, err
	}
	l := &list{reader: r, table: table, dates: map[int]*sheet.Dates{}}
	l.columns, l.kind, _ = r.understand(table.Header)
	l.main = l.columns.main()
	system := scopeOf(cmp.Or(l.columns[l.main].system, r.options.System))
	l.columns[l.main].system = system
	l.source = strings.TrimSpace("list of " + string(l.kind) + " " + system)
	for i, c := range l.columns {
		switch {
		case c.meaning == birth:
			l.dates[i] = table.Dates(i, sheet.DateOptions{Order: order, LastYear: time.Now().Year()})
		case c.meaning == start, c.meaning == end:
			l.dates[i] = table.Dates(i, sheet.DateOptions{Order: order, Zone: r.options.Zone})
		case c.meaning == unused && table.Header[i] != "":
			r.warn(s, "the column %q is not used", table.Header[i])
		}
	}
	return l, nil
}

func (l *list) describe() Table {
	t := Table{Sheet: l.table.Sheet.Name, Kind: l.kind, Rows: l.rows}
	for i, c := range l.columns {
		if c.meaning != unused {
			t.Columns = append(t.Columns, Column{Heading: l.table.Header[i], Meaning: string(c.meaning)})
		}
	}
	return t
}

// footer matches a line that a reporting tool puts under a table.
var footer = sync.OnceValue(func() *regexp.Regexp {
	return regexp.MustCompile(`(?i)^((grand )?total|summe|gesamt|page|seite|printed|generated|exported|end of)\b([ :]|$)|^\(?\d+ (rows?|records?)\b`)
})

// eachEntry gives the same entries in the same order each time.
func (l *list) eachEntry(ctx context.Context, visit func(*entry) error) error {
	l.rows = 0
	for row, err := range l.table.Rows() {
		if err := cmp.Or(err, ctx.Err()); err != nil {
			return err
		}
		e := &entry{list: l, line: row.Line}
		if len(row.Cells) <= 2 && l.kind != Roster && footer().MatchString(row.Cells[0].Text) {
			l.reader.doubts.add(e, "it was taken for a footer, and left out")
			continue
		}
		if err := e.read(row); err != nil {
			return err
		}
		if lack := e.lack(); lack != "" {
			l.reader.doubts.add(e, "the row has no "+lack+", and was left out")
			continue
		}
		l.rows++
		for _, e := range e.withRelatives() {
			if err := visit(e); err != nil {
				return err
			}
		}
	}
	return nil
}

// moment reads a date, with the time of day if that stands apart. Before the dates are settled it only checks it.
func (l *list) moment(line, column int, date, clock string) (m sheet.Moment, err error) {
	dates := l.dates[column]
	if dates == nil || identity.IsPlaceholder(date) || slices.Contains([]string{"current", "present", "ongoing", "open"}, strings.ToLower(date)) {
		return m, nil
	}
	if clock != "" {
		date = joinClock(date, clock)
	}
	if l.settled {
		m, err = dates.Parse(date)
	} else {
		err = dates.Observe(line, date)
	}
	if err != nil {
		return m, l.refuseDates(column, l.table.CellError(line, column, err))
	}
	const never = 9000 // as in 9999-12-31
	if m.Time.Year() >= never {
		return sheet.Moment{}, nil
	}
	return m, nil
}

// joinClock allows for 0930, for a date at midnight, and for a time on the day from which a spreadsheet counts.
func joinClock(date, clock string) string {
	if _, rest, ok := strings.Cut(clock, "T"); ok && strings.Contains(rest, ":") {
		clock = rest
	}
	if (len(clock) == 3 || len(clock) == 4) && isDigits(clock) {
		clock = clock[:len(clock)-2] + ":" + clock[len(clock)-2:]
	}
	if len(date) == len("20060102") && isDigits(date) {
		date = date[:4] + "-" + date[4:6] + "-" + date[6:]
	}
	return strings.TrimSuffix(date, " 00:00:00") + " " + clock
}

func (l *list) refuseDates(column int, err error) error {
	if err == nil || !l.reader.datesOptional {
		return err
	}
	delete(l.dates, column)
	l.reader.warn(l.table.Sheet, "a column's dates are not used: %v", err)
	return nil
}

func (l *list) settleDates() (err error) {
	l.settled = true
	for column := range l.columns {
		if dates := l.dates[column]; dates != nil {
			err = errors.Join(err, l.refuseDates(column, dates.Settle()))
		}
	}
	return err
}
