package sheet

import (
	"cmp"
	"errors"
	"fmt"
	"strings"
	"time"
)

// DateOrder says how to read 01/02/2024. With "", the column must show it.
type DateOrder string

// The orders. A date that starts with a year of four digits needs none.
const (
	DayFirst   DateOrder = "dmy"
	MonthFirst DateOrder = "mdy"
	YearFirst  DateOrder = "ymd"
)

// ParseDateOrder reads the value of --date-order.
func ParseDateOrder(text string) (DateOrder, error) {
	switch order := DateOrder(strings.ToLower(text)); order {
	case "", DayFirst, MonthFirst, YearFirst:
		return order, nil
	}
	return "", errors.New("--date-order must be dmy, mdy or ymd")
}

// Precision is the smallest unit that a date gives.
type Precision uint8

// The precisions.
const (
	Year Precision = iota
	Month
	Day
	TimeOfDay
)

// Moment is a date or time. Time is its start.
type Moment struct {
	Time      time.Time
	Precision Precision
}

// End returns the first time after the year, month or day, or else the time itself.
func (m Moment) End() time.Time {
	switch m.Precision {
	case Year:
		return m.Time.AddDate(1, 0, 0)
	case Month:
		return m.Time.AddDate(0, 1, 0)
	case Day:
		return m.Time.AddDate(0, 0, 1)
	}
	return m.Time
}

// Date returns 2006, 2006-01 or 2006-01-02.
func (m Moment) Date() string {
	return m.Time.Format([...]string{"2006", "2006-01", time.DateOnly, time.DateOnly}[m.Precision])
}

// DateOptions say what a column of dates does not.
type DateOptions struct {
	Order DateOrder
	// Zone is that of times that name none. Nil means UTC.
	Zone *time.Location
	// LastYear is the latest that a year of two digits can mean. Zero means 2068.
	LastYear int
}

// Dates reads one column of dates and times. Give each value to Observe, then call Settle, and then Parse.
type Dates struct {
	options  DateOptions
	heading  string
	from1904 bool
	// These are the first lines whose date can only be day first, only be month first, and be either.
	dayFirst, monthFirst, either int
}

// Dates returns a reader for one of the table's columns.
func (t *Table) Dates(column int, options DateOptions) *Dates {
	d := NewDates(t.Header[column], options)
	d.from1904 = t.Sheet.book != nil && t.Sheet.book.from1904
	return d
}

// NewDates returns a reader for the values under a heading.
func NewDates(heading string, options DateOptions) *Dates {
	options.Zone = cmp.Or(options.Zone, time.UTC)
	options.LastYear = cmp.Or(options.LastYear, 2068)
	return &Dates{options: options, heading: heading}
}

// Observe checks a value, and notes what it shows of the column's order.
func (d *Dates) Observe(line int, text string) error {
	if _, ok := d.parseISO(text); ok {
		return nil
	}
	written, err := d.split(text)
	if err != nil {
		return err
	}
	if d.options.Order != "" || written.order != "" {
		_, err = d.moment(written, d.options.Order)
		return err
	}
	byDay, dayErr := d.moment(written, DayFirst)
	byMonth, monthErr := d.moment(written, MonthFirst)
	switch {
	case dayErr != nil && monthErr != nil:
		return dayErr
	case monthErr != nil:
		d.dayFirst = cmp.Or(d.dayFirst, line)
	case dayErr != nil:
		d.monthFirst = cmp.Or(d.monthFirst, line)
	case !byDay.Time.Equal(byMonth.Time) && !written.dotted: // where dates have dots, the day is first
		d.either = cmp.Or(d.either, line)
	}
	return nil
}

// Settle returns an error if the values leave the order of day and month open, or have both.
func (d *Dates) Settle() error {
	switch {
	case d.dayFirst > 0 && d.monthFirst > 0:
		return fmt.Errorf("column %q has the day first on line %d and the month first on line %d: write its dates as 2024-02-01", d.heading, d.dayFirst, d.monthFirst)
	case d.monthFirst > 0:
		d.options.Order = MonthFirst
	case d.dayFirst == 0 && d.either > 0:
		return fmt.Errorf("line %d, column %q: the day or the month may be first: give --date-order dmy or mdy, or write dates as 2024-02-01", d.either, d.heading)
	}
	return nil
}

// Order returns the order that was given or has been settled. With "", the day is first wherever that matters.
func (d *Dates) Order() DateOrder {
	if d.options.Order == "" && d.dayFirst > 0 {
		return DayFirst
	}
	return d.options.Order
}

// parseISO reads the form that most exports have, many times faster than split does.
func (d *Dates) parseISO(text string) (time.Time, bool) {
	if len(text) < len(time.DateTime) || text[4] != '-' {
		return time.Time{}, false
	}
	for _, layout := range []string{time.DateTime, "2006-01-02T15:04:05"} {
		if layout[10] == text[10] && !strings.ContainsAny(text[len(layout):], "Z+-") {
			t, err := time.ParseInLocation(layout, text, d.options.Zone)
			return t, err == nil
		}
	}
	t, err := time.ParseInLocation(time.RFC3339, text, time.UTC)
	return t, err == nil
}

// Parse reads a value.
func (d *Dates) Parse(text string) (Moment, error) {
	if t, ok := d.parseISO(text); ok {
		return Moment{t, TimeOfDay}, nil
	}
	written, err := d.split(text)
	if err != nil {
		return Moment{}, err
	}
	return d.moment(written, d.options.Order)
}

func (d *Dates) moment(w writtenDate, order DateOrder) (Moment, error) {
	var year, month, day int
	switch cmp.Or(w.order, order) {
	case YearFirst:
		year = w.numbers[0]
		month = w.numbers[1]
		day = w.numbers[2]
	case MonthFirst:
		month = w.numbers[0]
		day = w.numbers[1]
		year = w.numbers[2]
	default:
		day = w.numbers[0]
		month = w.numbers[1]
		year = w.numbers[2]
	}
	if year < 100 && !w.fullYear {
		year = d.options.LastYear - (d.options.LastYear-year)%100
	}
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if date.Day() != day || int(date.Month()) != month || year > 9999 {
		return Moment{}, errors.New("there is no such day")
	}
	// The hour is set as the clock shows it, also on a day when clocks change.
	c := date.Add(w.clock)
	t := time.Date(c.Year(), c.Month(), c.Day(), c.Hour(), c.Minute(), c.Second(), c.Nanosecond(), cmp.Or(w.zone, d.options.Zone))
	return Moment{t, w.precision}, nil
}
