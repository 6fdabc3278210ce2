package sheet

import (
	"errors"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"
)

var errNoDate = errors.New("this is not a date: write it as 2024-02-01 or 2024-02-01 13:45")

// writtenDate is a date's three numbers as they stand, and its time of day.
type writtenDate struct {
	numbers [3]int
	// order is "" if the form does not show it.
	order            DateOrder
	dotted, fullYear bool
	precision        Precision
	clock            time.Duration
	zone             *time.Location
}

type datePatterns struct{ compact, serial, yearLast, clock, piece *regexp.Regexp }

var patterns = sync.OnceValue(func() datePatterns {
	return datePatterns{
		compact:  regexp.MustCompile(`^(\d{4})(\d\d)(\d\d)(?:t?(\d\d)(\d\d)(\d\d(?:\.\d+)?)?(z|[+-]\d{4})?)?$`),
		serial:   regexp.MustCompile(`^\d{5}([.,]\d+)?$`),
		yearLast: regexp.MustCompile(`^(.*)( \d\d:\d\d:\d\d(?: [a-z]+)?)( \d{4})$`), // as date(1) writes it
		clock:    regexp.MustCompile(`[t :](\d\d?)[:h.](\d\d)(?:[:.](\d\d)(?:[.,:](\d+))?)?\s*(?:([ap])\.?m\.?|uhr)?\s*(z|utc|gmt|[a-z]{3,4})?\s*(?:([+-]\d\d?):?(\d\d)?)?$`),
		piece:    regexp.MustCompile(`\d+|\pL+`),
	}
})

// splitPlain reads 01/02/2024 13:45:00 and 01.02.2024 13:45, many times faster than the patterns do.
func splitPlain(text string) (w writtenDate, ok bool) {
	date, clock, _ := strings.Cut(text, " ")
	parts := strings.FieldsFunc(date, func(c rune) bool { return c == '/' || c == '.' })
	if len(parts) != 3 || len(parts[0]) > 2 || len(parts[1]) > 2 || len(parts[2]) != 4 || len(clock) < len("15:04") || len(clock) > len(time.TimeOnly) {
		return w, false
	}
	t, err := time.Parse(time.TimeOnly[:len(clock)], clock)
	if err != nil || strings.Count(clock, ":") != len(clock)/3 || !isDigits(parts[0]+parts[1]+parts[2]) || len(clock)%3 != 2 {
		return w, false
	}
	return writtenDate{
		numbers: [3]int{number(parts[0]), number(parts[1]), number(parts[2])}, dotted: strings.Count(date, ".") >= 2, fullYear: true,
		precision: TimeOfDay, clock: t.Sub(time.Date(0, 1, 1, 0, 0, 0, 0, time.UTC)),
	}, true
}

func (d *Dates) split(text string) (w writtenDate, err error) {
	if plain, ok := splitPlain(text); ok {
		return plain, nil
	}
	text = strings.ToLower(strings.Join(strings.Fields(strings.Trim(text, `='"`)), " "))
	text = d.spellNumber(text)
	if strings.Count(text, " ") > 2 {
		text = patterns().yearLast.ReplaceAllString(text, "$1$3$2")
	}
	w.precision = Day
	if m := findClock(text); m != nil {
		text = strings.TrimSuffix(text, m[0])
		if err := w.setClock(m); err != nil {
			return w, err
		}
	}
	err = w.setDate(text)
	return w, err
}

// findClock matches a time of day that follows a whole date.
func findClock(text string) []string {
	if !strings.ContainsAny(text, "t :") {
		return nil
	}
	m := patterns().clock.FindStringSubmatch(text)
	if m == nil || len(patterns().piece.FindAllString(strings.TrimSuffix(text, m[0]), 3)) < 3 {
		return nil
	}
	return m
}

// spellNumber rewrites 20240201134500, a spreadsheet's count of days, and Unix time in seconds or milliseconds.
func (d *Dates) spellNumber(text string) string {
	switch {
	case isDigits(text) && (len(text) == 10 || len(text) == 13):
		milliseconds, _ := strconv.ParseInt((text + "000")[:13], 10, 64)
		return time.UnixMilli(milliseconds).UTC().Format("2006-01-02 15:04:05.000z")
	case patterns().serial.MatchString(text):
		serial, _ := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64)
		return strings.ToLower(serialText(serial, d.from1904))
	}
	m := patterns().compact.FindStringSubmatch(text)
	if m == nil {
		return text
	}
	text = strings.Join(m[1:4], "-")
	if m[4] != "" {
		text += " " + strings.TrimSuffix(strings.Join(m[4:7], ":"), ":") + m[7]
	}
	return text
}

// number reads digits that a pattern has matched. None are 0.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}

// zoneHours has the abbreviations that mean one offset. CST, IST and BST do not.
var zoneHours = map[string]int{"z": 0, "utc": 0, "gmt": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

// setClock takes a match of the clock pattern.
func (w *writtenDate) setClock(m []string) error {
	hour := number(m[1])
	minute := number(m[2])
	second := number(m[3])
	half := m[5]
	if hour > 24 || hour == 24 && minute+second > 0 || minute > 59 || second > 60 || half != "" && hour > 12 {
		return errors.New("there is no such time of day")
	}
	if half != "" {
		hour %= 12
	}
	if half == "p" {
		hour += 12
	}
	w.precision = TimeOfDay
	w.clock = time.Duration(3600*hour+60*minute+second)*time.Second + time.Duration(number((m[4] + "000000000")[:9]))
	hours, known := zoneHours[m[6]]
	switch {
	case m[7] != "":
		w.zone = time.FixedZone("", 3600*number(m[7])+60*number(m[7][:1]+m[8]))
	case known:
		w.zone = time.FixedZone("", 3600*hours)
	case m[6] != "":
		return errors.New("this name of a time zone may mean several: write an offset such as +01:00, or none")
	}
	return nil
}

func (w *writtenDate) setDate(text string) error {
	var numbers []string
	month := 0
	for _, piece := range patterns().piece.FindAllString(text, -1) {
		switch {
		case isDigits(piece) && len(piece) <= 4:
			numbers = append(numbers, piece)
			w.fullYear = w.fullYear || len(piece) == 4
		case slices.Contains(fillers, piece):
		case month == 0 && monthOf(piece) > 0:
			month = monthOf(piece)
		default:
			return errNoDate
		}
	}
	startsWithYear := len(numbers) > 0 && len(numbers[0]) == 4
	if startsWithYear {
		w.order = YearFirst
	}
	switch {
	case month > 0 && len(numbers) == 2:
		numbers = slices.Insert(numbers, 1, strconv.Itoa(month))
		if !startsWithYear {
			w.order = DayFirst
		}
	case month > 0, len(numbers) > 3, len(numbers) < 3 && !startsWithYear:
		return errNoDate
	case len(numbers) < 3:
		w.precision = Precision(len(numbers) - 1)
		numbers = append(numbers, "1", "1")
	}
	w.dotted = strings.Count(text, ".") >= 2
	for i := range w.numbers {
		w.numbers[i] = number(numbers[i])
	}
	return nil
}

// fillers may stand in a date and add nothing.
var fillers = strings.Fields(`st nd rd th er of de at um à 年 月 日 mon tue tues wed thu thur thurs fri sat sun
	monday tuesday wednesday thursday friday saturday sunday`)

// monthNames are in English, German, French, Spanish and Dutch.
var monthNames = []string{
	"january januar jänner janvier enero januari", "february februar février fevrier febrero februari", "march märz maerz mrz mars marzo maart mrt",
	"april avril abril", "may mai mayo mei", "june juni juin junio", "july juli juillet julio", "august août aout agosto augustus",
	"september septembre septiembre", "october oktober octobre octubre", "november novembre noviembre", "december dezember décembre decembre diciembre",
}

// monthOf returns the one month whose name starts with a word, or 0.
func monthOf(word string) (month int) {
	const shortest = 3
	for i, names := range monthNames {
		if len(word) >= shortest && strings.Contains(" "+names, " "+word) {
			if month > 0 {
				return 0
			}
			month = i + 1
		}
	}
	return month
}
