package detect

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// shifts returns ten days on which a user sees some patients in eight hours.
func shifts(user, role string, start time.Duration, patients int) (acts []act) {
	for day := range 10 {
		first := act{at: monday.AddDate(0, 0, day).Add(start), user: user, role: role, patient: "p#"}
		acts = append(acts, every(8*time.Hour/time.Duration(patients), patients, first)...)
	}
	return acts
}

var eleventhDay = monday.AddDate(0, 0, 10)

func ward() []act {
	return slices.Concat(shifts("day", "nurse", 8*time.Hour, 12), shifts("night", "nurse", 22*time.Hour, 12),
		shifts("clerk", "clerk", 9*time.Hour, 16), shifts("busy", "clerk", 9*time.Hour, 90))
}

func TestAnOrdinaryWardRaisesNothing(t *testing.T) {
	inAnyOrder(t, ward(), func(t *testing.T, acts []act) { newBench(t, Config{}).send(acts...).wait(time.Minute).want() })
}

func TestUnusualVolume(t *testing.T) {
	snooping := every(time.Second, 80, act{at: eleventhDay.Add(10 * time.Hour), user: "day", role: "nurse", patient: "x#"})
	inAnyOrder(t, ward(), func(t *testing.T, acts []act) {
		alerts := newBench(t, Config{}).send(acts...).send(snooping...).send(snooping[:5]...).want("unusual-volume high Practitioner/day 80/80")
		wantSentence(t, alerts[0],
			"Practitioner/day accessed the records of 80 patients on 14 March 2024; a busy day of their own has 12, and a typical day in their role about 13.")
	})
	newcomer := act{at: eleventhDay.Add(10 * time.Hour), user: "new", role: "clerk", patient: "x#"}
	b := newBench(t, Config{}).send(ward()...).send(every(time.Second, 150, newcomer)...)
	b.want()
	newcomer.user, newcomer.role = "other", "nurse"
	b.send(every(time.Second, 150, newcomer)...).want("unusual-volume high Practitioner/other 150/150")
}

func TestHabitsOfAUserWithNoRole(t *testing.T) {
	usual := shifts("u", "", 8*time.Hour, 12)
	alerts := newBench(t, Config{}).send(usual...).send(act{at: eleventhDay.Add(time.Hour), user: "u", patient: "p1"}).want("unusual-hours low Practitioner/u 1/1")
	wantSentence(t, alerts[0], "Practitioner/u was active at 01:00 UTC on 14 March 2024. On 10 other days they did not usually work within 2 hours of that time.")
	snooping := every(time.Second, 80, act{at: eleventhDay.Add(10 * time.Hour), user: "u", patient: "x#"})
	alerts = newBench(t, Config{}).send(usual...).send(snooping...).want("unusual-volume high Practitioner/u 80/80")
	wantSentence(t, alerts[0],
		"Practitioner/u accessed the records of 80 patients on 14 March 2024; a busy day of their own has 12, and a typical day of users with no stated role about 13.")
}

func TestUnusualHours(t *testing.T) {
	atNight := func(user, role string) []act {
		return every(40*time.Minute, 4, act{at: eleventhDay.Add(-time.Hour), user: user, role: role, patient: "p1"})
	}
	zone := time.FixedZone("EET", 2*3600)
	b := newBench(t, Config{Zone: zone}).send(ward()...).send(atNight("night", "nurse")...).send(atNight("day", "nurse")...)
	b.want()
	alerts := b.send(atNight("clerk", "clerk")...).want("unusual-hours low Practitioner/clerk 4/4")
	wantSentence(t, alerts[0], "Practitioner/clerk was active 4 times in 2 hours from 01:00 EET on 14 March 2024. "+
		"On 10 other days they did not usually work within 2 hours of that time, and their role rarely does.")

	newBench(t, withRules(t, "builtin: {unusual-hours: {role-share: 1}}")).send(ward()...).send(atNight("day", "nurse")...).
		want("unusual-hours low Practitioner/day 4/4")
}

func TestAClockThatGoesWrongRaisesNoFlood(t *testing.T) {
	b := newBench(t, Config{})
	for i := range 30 {
		b.send(shifts(fmt.Sprint("u", i), "", 9*time.Hour, 8)...)
	}
	b.send(every(time.Second, 30, act{at: eleventhDay.AddDate(-20, 0, 0).Add(2 * time.Hour), user: "u#"})...).want()
	alerts := b.send(every(time.Second, 30, act{at: eleventhDay.Add(2 * time.Hour), user: "u#"})...).Alerts()
	if len(alerts) != 6 || alerts[5].Subject.Kind != KindMany || len(alerts[5].Users) != 25 {
		t.Errorf("got %d alerts, want five and one for the other 25 users", len(alerts))
	}
}

func TestVolumeBins(t *testing.T) {
	for n := range uint32(100_000) {
		if bin := volumeBin(n); binTop(bin) < int(n) || bin > 0 && binTop(bin-1) >= int(n) {
			t.Fatalf("%d is in bin %d, which ends at %d", n, bin, binTop(bin))
		}
	}
}

func TestRulesGoByWhenAnEventHappened(t *testing.T) {
	summary := &event.Summary{Recorded: monday.Add(14 * time.Hour), Occurred: monday}
	f := new(engine).newFact(ledger.Summarised{Leaf: &proof.Leaf{}, Summary: summary})
	if f.at != monday.UnixMilli() || f.recorded != summary.Recorded.UnixMilli() {
		t.Errorf("it happened at %d and was recorded at %d", f.at, f.recorded)
	}
}
