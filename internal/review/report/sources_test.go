package report

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestLateDeliveryDoesNotPassForSkew(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	upTo := func(d time.Duration) time.Duration { return time.Duration(random.Int64N(int64(d))) }
	mostlyLate := func(i int) time.Duration {
		if i%10 == 0 {
			return 0
		}
		return time.Minute + upTo(6*time.Hour)
	}
	for name, test := range map[string]struct {
		apart time.Duration
		lead  func(i int) time.Duration
		want  string
	}{
		"prompt":                 {time.Minute, func(int) time.Duration { return -upTo(time.Second) }, "In step"},
		"nine in ten late":       {time.Minute, func(i int) time.Duration { return -mostlyLate(i) }, "In step"},
		"ahead, and mostly late": {time.Minute, func(i int) time.Duration { return 7*time.Minute - mostlyLate(i) }, "7 minutes ahead"},
		"behind":                 {time.Minute, func(int) time.Duration { return -time.Hour - upTo(time.Second) }, "60 minutes behind"},
		"one delayed batch":      {0, func(int) time.Duration { return -time.Hour - upTo(time.Second) }, "60 minutes behind, or delivered that late"},
		"nightly batches":        {time.Hour, func(int) time.Duration { return -time.Hour - upTo(24*time.Hour) }, "Not measurable: events arrive late"},
		"two stray dates":        {time.Minute, func(i int) time.Duration { return time.Duration(max(0, 2-i)) * 9000 * time.Hour }, "In step"},
	} {
		var arrivals []arrival
		for i := range 100 {
			arrivals = append(arrivals, arrival{noon.Add(time.Duration(i) * test.apart), test.lead(i)})
		}
		testenv.Equal(t, name, judgeClock(arrivals).Text, test.want)
	}
}

func TestSourcesAreCountedAcrossSegmentsAndTheTail(t *testing.T) {
	l := newLog(t)
	faulty := sent{Sender: "lab", Source: "LIS", At: noon.Add(10 * time.Minute), More: `,"meta":{"profile":["https://lab.example/profile"]}`}
	var entries []*intake.Entry
	for _, s := range []sent{{Sender: "ehr"}, {Sender: "ehr", Source: "Portal"}, faulty, {Source: "PACS"}, {Source: "PACS"}} {
		entries = append(entries, s.Entry(t, l.repo.Intake))
	}
	var drafts []*ledger.Draft
	for i := range 4500 {
		drafts = append(drafts, repository.Draft(entries[i%len(entries)]))
	}
	_, err := l.repo.Append(t.Context(), drafts...)
	testenv.Check(t, err)
	testenv.Check(t, l.repo.SettleIndex(t.Context()))
	l.now = noon.Add(time.Hour)
	l.add(sent{Sender: "ehr", At: l.now})

	told := func(request Request) (text string) {
		for _, s := range l.make(KindSources, request).(*SourceHealth).Rows {
			text += fmt.Sprintf("%s %d/%d %s %s; ", s.Name, s.Faulty, s.Volume, s.LastSeen.Format("15:04"), s.Clock.Text)
		}
		return text
	}
	testenv.Equal(t, "by sender", told(Request{}), "ehr 0/1801 13:00 In step; PACS 0/1800 12:00 In step; lab 900/900 12:00 10 minutes ahead; ")
	testenv.Equal(t, "by source", told(Request{BySource: true}),
		"PACS 0/1800 12:00 In step; EHR 0/901 13:00 In step; LIS 900/900 12:00 10 minutes ahead; Portal 0/900 12:00 In step; ")
	testenv.Equal(t, "in a period", told(Request{Period: Period{From: l.now}}), "ehr 0/1 13:00 In step; ")
	lab := l.make(KindSources, Request{}).(*SourceHealth).Rows[2]
	if f := lab.Faults; len(f) != 1 || f[0].Tag != "unknown-profile" || f[0].Count != lab.FaultSample || lab.FaultSample != maxSample {
		t.Errorf("the faults of %+v", lab)
	}
}

func TestFaultsLoseTheirParticulars(t *testing.T) {
	testenv.Equal(t, "reason", describe.Generalise(`AuditEvent.entity[12].what: "Zoe \"Z\" Quux" is wrong, as is "cut o`), "AuditEvent.entity.what: “…” is wrong, as is “…”")
}
