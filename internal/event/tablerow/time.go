package tablerow

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/base/sheet"
)

type timePatterns struct{ clock, onlyClock, compactClock, dayFraction *regexp.Regexp }

var patterns = sync.OnceValue(func() timePatterns {
	return timePatterns{
		clock: regexp.MustCompile(`[T ]\d\d?:\d\d.*$`),
		// Spreadsheets and databases put a time of day on their day zero.
		onlyClock:    regexp.MustCompile(`^(?:(?:1899-12-3[01]|190[04]-01-01|1970-01-01|12/30/1899|30[./]12[./]1899)[T ])?(\d\d?(?:[:h]\d\d.*|\.\d\d(?:\.\d\d)?))$`),
		compactClock: regexp.MustCompile(`^(\d\d?)(\d\d)(\d\d)??$`),
		dayFraction:  regexp.MustCompile(`^0[.,]\d{3,}$`),
	}
})

// TimeText returns the row's time as one text. Of two columns, the first has the date and the second the time of day.
func (r *Row) TimeText() string {
	values := r.values(Time)
	if len(values) != 2 {
		return strings.Join(values, " ")
	}
	clock, ok := timeOfDay(values[1])
	if !ok {
		// It may have a date of its own. If it is no time at all, the row is refused.
		return values[1]
	}
	date := patterns().clock.ReplaceAllString(values[0], "")
	if strings.Trim(date, "0123456789") == "" { // 20240201, or a spreadsheet's count of days
		if day, err := sheet.NewDates("", sheet.DateOptions{}).Parse(date); err == nil {
			date = day.Date()
		}
	}
	return date + " " + clock
}

// timeOfDay reads 13:45, 1345, 134500 and a spreadsheet's fraction of a day.
func timeOfDay(text string) (string, bool) {
	if patterns().dayFraction.MatchString(text) {
		fraction, _ := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
		return time.Time{}.Add(time.Duration(fraction * float64(24*time.Hour)).Round(time.Second)).Format(time.TimeOnly), true
	}
	if m := patterns().onlyClock.FindStringSubmatch(text); m != nil {
		return m[1], true
	}
	if m := patterns().compactClock.FindStringSubmatch(text); m != nil {
		return strings.TrimSuffix(strings.Join(m[1:], ":"), ":"), true
	}
	return "", false
}

// ParseTime reads the row's time. zone is that of a time that names none.
func (r *Row) ParseTime(zone *time.Location) (sheet.Moment, error) {
	text := r.TimeText()
	moment, err := sheet.NewDates("", sheet.DateOptions{Order: r.DateOrder, Zone: zone}).Parse(text)
	_, offset := moment.Time.Zone()
	const firstYear, widestOffset = 1900, 14 * 3600
	switch {
	case text == "":
		err = errors.New("it is empty")
	case err != nil:
	case moment.Precision < sheet.Day, moment.Time.Year() <= firstYear, moment.Time.UTC().Year() > 9998:
		err = errors.New("this is not the date of an event")
	case offset%60 != 0 || max(offset, -offset) > widestOffset: // FHIR cannot write it
		moment.Time = moment.Time.UTC()
	}
	if err != nil {
		return moment, r.faultIn(Time, err)
	}
	return moment, nil
}

func (r *Row) faultIn(field Field, err error) error {
	var headings []string
	for _, column := range r.Columns[field] {
		headings = append(headings, at(r.Headings, column))
	}
	return fmt.Errorf("column %q: %w", strings.Join(headings, " + "), err)
}
