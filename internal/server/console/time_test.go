package console

import (
	"net/url"
	"strings"
	"testing"
	"time"
	_ "time/tzdata"

	"pgregory.net/rapid"
)

func zoneNamed(t rapid.TB, name string) *time.Location {
	zone, err := time.LoadLocation(name)
	if err != nil {
		t.Fatal(err)
	}
	return zone
}

// The zones skip midnight, shift by half an hour, or lie 45 minutes off the hour.
func TestBarsCoverAnyPeriodInAnyZone(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		zone := zoneNamed(t, rapid.SampledFrom([]string{"UTC", "Europe/Vienna", "America/Santiago", "Australia/Lord_Howe", "Asia/Kathmandu"}).Draw(t, "zone"))
		from := time.Unix(rapid.Int64Range(0, 2e9).Draw(t, "from"), 0).In(zone)
		to := time.Unix(from.Unix()+1<<rapid.IntRange(0, 37).Draw(t, "length"), 0).In(zone)
		step, edges := divide(from, to)
		if len(edges) < 2 || len(edges) > maxBars+1 || edges[0].After(from) || edges[len(edges)-1].Before(to) {
			t.Fatalf("%d edges by %s, from %v to %v", len(edges), step.name, edges[0], edges[len(edges)-1])
		}
		for i, edge := range edges[1:] {
			if !edge.After(edges[i]) || step.minutes == 0 && edge.Add(-time.Second).Day() == edge.Day() {
				t.Fatalf("by %s, the edge %v follows %v", step.name, edge, edges[i])
			}
		}
	})
}

func TestPeriodsAreWholeDaysOfTheZone(t *testing.T) {
	zone := zoneNamed(t, "Europe/Vienna")
	for query, want := range map[string]string{
		"from=2026-03-29&to=2026-03-29":       "2026-03-29T00:00:00+01:00 2026-03-30T00:00:00+02:00 29 Mar 2026",
		"from=2026-03-01T08:00&to=2026-03-02": "2026-03-01T08:00:00+01:00 2026-03-03T00:00:00+01:00 1 Mar 2026, 08:00 to 2 Mar 2026",
		"from=2026-10-25T00:30:00Z&period=7d": "2026-10-25T02:30:00+02:00  From 25 Oct 2026, 02:30",
		"period=7d":                           "2026-03-25T00:00:00+01:00 2026-04-01T00:00:00+02:00 Last 7 days",
		"period=24h":                          "2026-03-30T13:00:00+02:00 2026-03-31T13:00:00+02:00 Last 24 hours",
		"":                                    "  All time",
		"from=2026-03-02&to=2026-03-01":       "The period ends before it starts.",
		"period=fortnight":                    "The period must be 24h, 7d, 30d, 90d or all.",
		"to=31.3.2026":                        `"31.3.2026" is not a date such as 2025-03-31, or a time such as 2025-03-31T14:00.`,
	} {
		values, _ := url.ParseQuery(query)
		v := &visit{Console: &Console{zone: zone}, query: values, now: time.Date(2026, 3, 31, 12, 20, 0, 0, zone)}
		p, err := v.period(allTime)
		got := strings.Join([]string{exactTime(p.From), exactTime(p.To), p.Label}, " ")
		if err != nil {
			got = err.Error()
		}
		if got != want {
			t.Errorf("%s gave %q, want %q", query, got, want)
		}
	}
}
