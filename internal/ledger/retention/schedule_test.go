package retention_test

import (
	"errors"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
)

func TestPeriods(t *testing.T) {
	leapDay := time.Date(2028, 2, 29, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]string{
		"4y": "2024-02-29 12:00:00", "7 Years": "2021-03-01 00:00:00", "18mo": "2026-08-29 12:00:00", "2w": "2028-02-15 12:00:00",
		"90d": "2027-12-01 12:00:00", "2160h": "2027-12-01 12:00:00", "1h30m": "2028-02-29 10:30:00", "5min": "2028-02-29 11:55:00",
		"7": "", "7m": "", "0d": "", "0": "", "-1h": "", "7 ages": "", "": "", "1.5y": "", "99999d": "", "99999w": "", "999y": "",
	} {
		period, err := retention.ParsePeriod(text)
		if got := period.CutOff(leapDay).Format(time.DateTime); (err != nil) != (want == "") || err == nil && got != want {
			t.Errorf("%q gives %s, %v; want %q", text, got, err, want)
		}
	}
}

func FuzzParsePeriod(f *testing.F) {
	f.Add("7y")
	f.Add("1h30m")
	f.Fuzz(func(t *testing.T, text string) {
		if period, err := retention.ParsePeriod(text); err == nil && !period.CutOff(later).Before(later) {
			t.Errorf("%q keeps nothing", text)
		}
	})
}

// expire runs a scheduled purge so many days after the start.
func expire(t *testing.T, l *logtest.Log, text string, days time.Duration) (int64, error) {
	t.Helper()
	period, err := retention.ParsePeriod(text)
	l.Must(err)
	l.SetClock(logtest.Start.Add(days * day))
	result, err := purgerOf(l).Expire(t.Context(), period)
	return result.Purged, err
}

func TestAScheduledPurgeTakesOnlySmallSteps(t *testing.T) {
	t.Parallel()
	l := logtest.Open(t, t.TempDir())
	hold := place(t, l, retention.Hold{Patients: []string{"Patient/held"}})
	l.Add("held")
	for n := range 100 {
		l.SetClock(logtest.Start.Add(time.Duration(n)*day + time.Hour))
		l.Add(logtest.Patient(n, "daily"))
	}
	step := func(why, period string, days time.Duration, want int64, wantErr error) {
		t.Helper()
		if purged, err := expire(t, l, period, days); purged != want || !errors.Is(err, wantErr) {
			t.Fatalf("%s: %d purged, %v", why, purged, err)
		}
	}
	step("a mistyped period", "10d", 100, 0, retention.ErrTooSudden)
	step("a mistyped unit", "100s", 100, 0, retention.ErrTooSudden)
	step("nothing is due", "100d", 100, 0, nil)
	step("two days pass", "100d", 102, 2, nil)
	step("the clock jumps", "100d", 3000, 0, retention.ErrTooSudden)
	step("the clock is put right", "100d", 103, 1, nil)
	step("a long stop", "100d", 130, 0, retention.ErrTooSudden)
	_, err := purgerOf(l).Purge(t.Context(), logtest.Start.Add(30*day))
	l.Must(err)
	step("after a confirmed purge", "100d", 131, 1, nil)
	l.Must(retention.Lift(t.Context(), l.Repository, hold.ID, "", operator))
	step("a lifted hold frees an old entry", "100d", 131, 1, nil)
	l.Finds(fromTest, 69)
}

func TestAnEntryFromAWrongClockIsNoOlderThanThoseBeforeIt(t *testing.T) {
	t.Parallel()
	l := logtest.Open(t, t.TempDir())
	l.SetClock(logtest.Start.AddDate(50, 0, 0))
	l.Add("future")
	l.SetClock(logtest.Start)
	l.Add("right")
	_, err := expire(t, l, "10d", 1)
	l.Must(err)
	l.SetClock(time.Unix(0, 0))
	l.Add("backdated")
	for days, want := range []int64{9: 0, 11: 2}[9:] {
		if purged, err := expire(t, l, "10d", time.Duration(9+days)); purged != want || err != nil {
			t.Fatalf("day %d: %d purged, %v", 9+days, purged, err)
		}
	}
	l.Finds("patient=future", 1)
}

func TestAPeriodUnderADayIsOnlyForASmallLog(t *testing.T) {
	short, _ := retention.ParsePeriod("30s")
	long, _ := retention.ParsePeriod("1d")
	if short.CheckSize(10_000) != nil || short.CheckSize(10_001) == nil || long.CheckSize(1e9) != nil {
		t.Error("the limit is not where it is documented")
	}
}
