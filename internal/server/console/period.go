package console

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/review/report"
)

const (
	dateLayout   = "2006-01-02"
	minuteLayout = "2006-01-02T15:04"
	allTime      = "all"
)

// period is the times from From up to but not including To. A zero end is open.
type period struct {
	From, To time.Time
	// Preset is the name that it was chosen by, or "" for one with its own ends.
	Preset string
	Label  string
}

type preset struct {
	name, short, label string
	days               int
}

var presets = [...]preset{
	{"24h", "24 hours", "Last 24 hours", 1}, {"7d", "7 days", "Last 7 days", 7}, {"30d", "30 days", "Last 30 days", 30},
	{"90d", "90 days", "Last 90 days", 90}, {allTime, "All", "All time", 0},
}

// period reads the parameters from and to or, lacking both, period.
func (v *visit) period(fallback string) (p period, err error) {
	from := v.param("from")
	to := v.param("to")
	if from != "" || to != "" {
		return v.periodBetween(from, to)
	}
	name := cmp.Or(v.param("period"), fallback)
	i := slices.IndexFunc(presets[:], func(p preset) bool { return p.name == name })
	if i < 0 {
		return p, badRequest("The period must be 24h, 7d, 30d, 90d or all.")
	}
	p = period{Preset: name, Label: presets[i].label}
	// It ends with the current hour or day, so that a sender whose clock runs a little ahead is in it.
	if days := presets[i].days; days == 1 {
		p.To = hourly.floor(v.now).Add(time.Hour)
		p.From = p.To.Add(-24 * time.Hour)
	} else if days > 1 {
		p.From = startOfDay(v.now, 1-days)
		p.To = startOfDay(v.now, 1)
	}
	return p, nil
}

func (v *visit) periodBetween(from, to string) (p period, err error) {
	if p.From, err = v.parseTime(from, 0); err != nil {
		return p, err
	}
	if p.To, err = v.parseTime(to, 1); err != nil {
		return p, err
	}
	first := v.edgeLabel(p.From, 0)
	last := v.edgeLabel(p.To, -1)
	switch {
	case to == "":
		p.Label = "From " + first
	case from == "":
		p.Label = "Until " + last
	case !p.From.Before(p.To):
		return p, badRequest("The period ends before it starts.")
	case first == last:
		p.Label = first
	default:
		p.Label = first + " to " + last
	}
	return p, nil
}

// parseTime reads a time, or a date. A date gives the start of the day that is daysAfter days later.
func (v *visit) parseTime(text string, daysAfter int) (time.Time, error) {
	if text == "" {
		return time.Time{}, nil
	}
	if day, err := time.Parse(dateLayout, text); err == nil {
		return startOfDay(time.Date(day.Year(), day.Month(), day.Day(), 12, 0, 0, 0, v.zone), daysAfter), nil
	}
	for _, layout := range []string{minuteLayout, minuteLayout + ":05", time.RFC3339} {
		if t, err := time.ParseInLocation(layout, text, v.zone); err == nil {
			return t.In(v.zone), nil
		}
	}
	return time.Time{}, badRequest(fmt.Sprintf("%q is not a date such as 2025-03-31, or a time such as 2025-03-31T14:00.", clip(text)))
}

// edgeLabel names the start or end of a period. A midnight is named as a date, moved by days:
// an end passes -1, since the period's last day is the one before.
func (v *visit) edgeLabel(t time.Time, days int) string {
	if t.Equal(startOfDay(t, 0)) {
		return v.date(startOfDay(t, days))
	}
	return v.minute(t)
}

// startOfDay returns the first instant of the day that is some days after t's.
func startOfDay(t time.Time, days int) time.Time {
	start := time.Date(t.Year(), t.Month(), t.Day()+days, 0, 0, 0, 0, t.Location())
	if start.Hour() == 23 { // where summer time skips midnight
		return start.Add(time.Hour)
	}
	return start
}

func (p period) spans() *search.Spans { return report.Period{From: p.From, To: p.To}.Spans() }

// params returns the period as names and values, for a link to another page.
func (p period) params(more ...string) []string {
	if p.Preset != "" {
		return append([]string{"period", p.Preset, "from", "", "to", ""}, more...)
	}
	return append([]string{"period", "", "from", exactTime(p.From), "to", exactTime(p.To)}, more...)
}

// exactTime includes the UTC offset, since an hour comes twice when summer time ends.
func exactTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.Format(time.RFC3339)
}

// periodPicker is the control that changes a page's period.
type periodPicker struct {
	period
	Presets []link
	// FromValue and ToValue fill its form, which goes to Path with the page's other parameters.
	FromValue, ToValue, Path string
	Keep                     []field
}

func (v *visit) periodPicker(p period) periodPicker {
	picker := periodPicker{period: p, Path: v.R.URL.EscapedPath()}
	for _, each := range presets {
		picker.Presets = append(picker.Presets, link{each.short, v.here(period{Preset: each.name}.params()...), each.name == p.Preset})
	}
	if !p.From.IsZero() {
		picker.FromValue = p.From.Format(dateLayout)
	}
	if !p.To.IsZero() {
		picker.ToValue = p.To.Add(-time.Nanosecond).Format(dateLayout)
	}
	for name := range changed(v.query, "period", "", "from", "", "to", "", "cursor", "", "done", "") {
		picker.Keep = append(picker.Keep, v.hiddenFields(name)...)
	}
	slices.SortStableFunc(picker.Keep, func(a, b field) int { return cmp.Compare(a.Name, b.Name) })
	return picker
}
