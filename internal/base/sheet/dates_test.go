package sheet

import (
	"strings"
	"testing"
	"time"
)

// lastOf reads a column, and returns its last value.
func lastOf(order DateOrder, values ...string) (Moment, error) {
	table := &Table{Sheet: &Sheet{}, Header: []string{"When"}}
	dates := table.Dates(0, DateOptions{Order: order, Zone: time.FixedZone("", 3600)})
	for i, value := range values {
		if err := dates.Observe(i+2, value); err != nil {
			return Moment{}, err
		}
	}
	if err := dates.Settle(); err != nil {
		return Moment{}, err
	}
	return dates.Parse(values[len(values)-1])
}

func TestTheUsualFormsOfADateAreRead(t *testing.T) {
	for want, forms := range map[string][]string{
		"2024-03-13T23:00:00Z": {
			"2024-03-14", "2024/3/14", "20240314", "14/03/2024", "3/14/24", "14.3.2024", "14.03.24", "14-MAR-24", "14Mar2024", "March 14th, 2024",
			"Thu, 14 Mar 2024", "14. März 2024", "14 mars 2024", "2024年3月14日", "45365", "3/14/2024 12:00:00 AM", "2024-03-13 24:00",
		},
		"2024-03-14T12:45:00Z": {
			"2024-03-14T12:45:00Z", "2024-03-14 13:45", "2024-03-14T07:15:00-05:30", "2024-03-14 14:45:00.000 +0200", "2024-03-14 12:45:00+00",
			"3/14/2024 1:45 PM", "3/14/2024, 1:45:00\u202fp.m.", "14.03.2024 13.45", "14.03.2024, 13:45 Uhr", "14/03/2024 13h45", "202403141345", "20240314124500+0000",
			"45365.572916666664", "1710420300", "1710420300000", "Thu, 14 Mar 2024 12:45:00 GMT", "14 Mar 2024 08:45 EDT",
			"14-MAR-24 01.45.00.000000 PM", "14/Mar/2024:13:45:00 +0100", "Thu Mar 14 12:45:00 UTC 2024",
		},
		"2024-01-31T23:00:00Z": {"2024-02", "01.02.2024"},
		"2024-02-01T23:00:00Z": {"02/02/2024"},
	} {
		for _, form := range forms {
			if m, err := lastOf("", form); err != nil || m.Time.UTC().Format(time.RFC3339Nano) != want {
				t.Errorf("%q: got %v, %v, want %s", form, m.Time.UTC(), err, want)
			}
		}
	}
}

func TestTheOrderOfDayAndMonthIsNeverGuessed(t *testing.T) {
	for _, c := range []struct {
		order        DateOrder
		column, want string
	}{
		{"", "01/02/2024", `line 2, column "When": the day or the month may be first: give --date-order`},
		{"", "2024-12-31 01/02/2024", `line 3, column "When"`},
		{"", "13/02/2024 01/02/2024", "2024-02-01"},
		{"", "02/13/2024 01/02/2024", "2024-01-02"},
		{"", "13/02/2024 02/13/2024", `column "When" has the day first on line 2 and the month first on line 3`},
		{MonthFirst, "01/02/2024", "2024-01-02"},
		{MonthFirst, "13/02/2024", "there is no such day"},
		{YearFirst, "24/02/01", "2024-02-01"},
		{DayFirst, "2024-02-01", "2024-02-01"},
		{"", "2023-02-29", "there is no such day"},
		{"", "soon", "this is not a date"},
	} {
		m, err := lastOf(c.order, strings.Fields(c.column)...)
		got := m.Date()
		if err != nil {
			got = err.Error()
		}
		if !strings.HasPrefix(got, c.want) {
			t.Errorf("%q: got %s, want %s", c.column, got, c.want)
		}
	}
}

func FuzzDates(f *testing.F) {
	f.Add("14-Mar-24 1:45:00.5 pm +01:00")
	f.Add("45365.5")
	f.Fuzz(func(t *testing.T, text string) {
		m, err := lastOf("", text)
		if err == nil && m.End().Before(m.Time) {
			t.Errorf("%v ends before it starts", m)
		}
	})
}
