package detect

import (
	"slices"
	"testing"
	"time"
)

// pairs returns both parties' reports of n requests, a step apart.
func pairs(from time.Time, step time.Duration, n int) (server, client []act) {
	a := act{at: from, user: "u", patient: "p", client: "app", request: from.String() + "#"}
	server = every(step, n, a)
	a.source = "app"
	return server, every(step, n, a)
}

func TestConflictingReports(t *testing.T) {
	server := act{at: monday, user: "u", patient: "p", request: "r"}
	for topic, change := range map[string]func(*act){
		"the user":    func(a *act) { a.user = "v" },
		"the patient": func(a *act) { a.patient = "q" },
		"the outcome": func(a *act) { a.outcome = "8" },
	} {
		client := server
		client.source = "app"
		change(&client)
		alerts := newBench(t, Config{}).send(server, client).wait(2 * time.Second).Alerts()
		if len(alerts) != 1 || len(alerts[0].Events) != 2 || alerts[0].Rule != ConflictingReports {
			t.Fatalf("%s: %+v", topic, alerts)
		}
		wantSentence(t, alerts[0], "Device/app and Device/ehr disagree on "+topic+" in their reports of 1 request.")
	}
	with := func(source, user, patient string, later time.Duration) act {
		return act{at: monday.Add(later), source: source, user: user, patient: patient, request: "r"}
	}
	for name, acts := range map[string][]act{
		"one says less":                 {server, with("app", "", "", 0)},
		"an event for each patient":     {server, with("app", "u", "q", 0), with("ehr", "u", "q", 0), with("app", "u", "p", 0)},
		"an id used again the next day": {server, with("app", "v", "q", 24*time.Hour)},
	} {
		t.Run(name, func(t *testing.T) { newBench(t, Config{}).send(acts...).wait(time.Minute).want() })
	}
}

const oneMissing = "missing-report medium Device/app 1/1"

func TestMissingReportWhenNothingMoreArrives(t *testing.T) {
	for _, ahead := range []time.Duration{0, 5 * 365 * 24 * time.Hour, -5 * 365 * 24 * time.Hour} {
		server, client := pairs(present, time.Second, 31)
		newBench(t, Config{}).live(ahead, inOrder(server, client[:30])...).wait(4 * time.Minute).
			alsoWant().wait(2 * time.Minute).want(oneMissing)
	}
}

// alsoWant is want, for going on from.
func (b *bench) alsoWant(want ...string) *bench {
	b.Helper()
	b.want(want...)
	return b
}

// down moves the clock with no sign of life.
func (b *bench) down(d time.Duration) *bench {
	b.now = b.now.Add(d)
	return b.send(act{at: b.now, source: "first"})
}

func TestTheRepositorysOwnDowntimeIsNobodysFault(t *testing.T) {
	server, client := pairs(present, time.Minute, 200)
	b := newBench(t, Config{}).live(0, inOrder(server, client[:199])...).down(10 * time.Hour)
	b.send(every(time.Minute, 600, act{at: b.now.Add(-10 * time.Hour), source: "spooled"})...)
	b.wait(time.Minute).send(client[199]).wait(30 * time.Minute).want()
}

func TestMissingReportInHistory(t *testing.T) {
	server, client := pairs(monday, 10*time.Minute, 200)
	lacking := slices.Delete(slices.Clone(client), 100, 101)
	newBench(t, Config{}).send(inOrder(server, lacking)...).wait(4 * time.Second).want(oneMissing)
	inAnyOrder(t, inOrder(server, lacking), func(t *testing.T, acts []act) {
		newBench(t, Config{}).send(acts...).wait(10 * time.Minute).want(oneMissing)
	})
	t.Run("a file from each party", func(t *testing.T) {
		newBench(t, Config{}).send(server...).wait(10 * time.Minute).send(lacking...).wait(time.Hour).want(oneMissing)
	})
	t.Run("one party's file amid live pairs", func(t *testing.T) {
		now := inOrder(pairs(present, 10*time.Second, 100))
		newBench(t, Config{}).live(0, now[:100]...).send(server...).live(0, now[100:]...).wait(10 * time.Minute).want()
	})
	t.Run("a party that reports only sometimes", func(t *testing.T) {
		var some []act
		for i := 0; i < len(client); i += 2 {
			some = append(some, client[i])
		}
		inAnyOrder(t, inOrder(server, some), func(t *testing.T, acts []act) { newBench(t, Config{}).send(acts...).wait(10 * time.Minute).want() })
	})
}

func TestAnOutageOfOnePartyIsOneAlert(t *testing.T) {
	server, client := pairs(present, 10*time.Second, 300)
	newBench(t, Config{}).live(0, inOrder(server, client[:50], client[250:299])...).wait(10 * time.Minute).
		want("missing-report medium Device/app 201/201")
}

const silent = "silent-source medium Device/ehr 1/1"

func TestSilentSourceWhenNothingMoreArrives(t *testing.T) {
	for _, ahead := range []time.Duration{0, 5 * 365 * 24 * time.Hour, -5 * 365 * 24 * time.Hour} {
		b := newBench(t, Config{}).live(ahead, every(time.Minute, 240, act{at: present})...)
		b.send(act{at: present.AddDate(30, 0, 0)}).wait(55 * time.Minute).alsoWant().wait(10 * time.Minute).alsoWant(silent).wait(48 * time.Hour).want(silent)
	}
}

func TestSilentSourceInHistory(t *testing.T) {
	stops, goesOn := every(2*time.Minute, 120, act{at: monday, user: "u", patient: "p"}), every(5*time.Minute, 120, act{at: monday, source: "other"})
	alerts := newBench(t, Config{}).send(inOrder(stops, goesOn)...).wait(3 * time.Second).alsoWant(silent).wait(5 * time.Hour).want(silent)
	wantSentence(t, alerts[0], "Device/ehr stopped reporting at 03:58 UTC on 4 March 2024. In the next 6 hours it would usually have sent at least 178 events.")
	if a := alerts[0]; len(a.Users)+len(a.Patients) > 0 {
		t.Errorf("the alert names the people of the last event: %v, %v", a.Users, a.Patients)
	}

	// The end of a file is no silence, whatever else is in the log.
	newBench(t, Config{}).send(goesOn...).send(stops...).live(0, every(time.Minute, 120, act{at: present, source: "third"})...).want()
}

func TestAnOfficeSystemMayRestAtNightAndWeekends(t *testing.T) {
	var weeks []act
	for day := range 16 {
		if day%7 < 5 {
			weeks = append(weeks, every(4*time.Minute, 120, act{at: monday.AddDate(0, 0, day).Add(9 * time.Hour)})...)
		}
	}
	b := newBench(t, Config{})
	b.now = monday.AddDate(0, 0, 7)
	b.send(weeks[:600]...).live(0, weeks[600:]...).wait(16 * time.Hour).alsoWant().wait(3 * time.Hour).want(silent)
}
