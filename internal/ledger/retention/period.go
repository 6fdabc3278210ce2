package retention

import (
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const day = 24 * time.Hour

// Period is how long entries are kept: calendar months, or a fixed time.
type Period struct {
	text   string
	months int
	fixed  time.Duration
}

// ParsePeriod reads a number and a unit, such as 7y, 18 months or 90d, or a duration such as 1h30m.
func ParsePeriod(text string) (Period, error) {
	p := Period{text: strings.TrimSpace(text)}
	var n int
	var unit string
	if parts := regexp.MustCompile(`^(\d{1,5}) ?([a-z]+)$`).FindStringSubmatch(strings.ToLower(p.text)); parts != nil {
		n, _ = strconv.Atoi(parts[1]) // at most five digits
		unit = parts[2]
	}
	switch unit {
	case "y", "year", "years":
		p.months = 12 * n
	case "mo", "month", "months":
		p.months = n
	case "w", "week", "weeks":
		p.fixed = time.Duration(min(n, 10_000)) * 7 * day
	case "d", "day", "days":
		p.fixed = time.Duration(n) * day
	case "min":
		p.fixed = time.Duration(n) * time.Minute
	case "m":
		return Period{}, errors.New("m could be months or minutes: write mo or min")
	default:
		p.fixed, _ = time.ParseDuration(p.text) // zero if it is none
	}
	if p.months <= 0 && p.fixed <= 0 || p.months > 12*150 || p.fixed > 150*366*day {
		return Period{}, errors.New("use a period of up to 150 years, such as 7y, 18mo, 90d or 2160h")
	}
	return p, nil
}

func (p Period) String() string { return p.text }

// IsZero reports whether no period was set.
func (p Period) IsZero() bool { return p.text == "" }

// CutOff returns the time of receipt before which an entry is older than the period.
func (p Period) CutOff(now time.Time) time.Time {
	now = now.UTC()
	cutOff := now.AddDate(0, -p.months, 0)
	if cutOff.Day() != now.Day() {
		// That month is shorter, and AddDate ran into the next, whose entries are not old enough.
		cutOff = time.Date(cutOff.Year(), cutOff.Month(), 1, 0, 0, 0, 0, time.UTC)
	}
	return cutOff.Add(-p.fixed)
}

// about is the period's length, give or take a few days a year.
func (p Period) about() time.Duration { return p.fixed + time.Duration(p.months)*30*day }
