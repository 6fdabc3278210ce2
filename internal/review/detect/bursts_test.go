package detect

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/people/lists"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

var failedLogin = act{at: monday.Add(7 * time.Minute), login: true, user: "u", address: "10.0.0.1", outcome: "4"}

func TestFailedLogins(t *testing.T) {
	spray := failedLogin
	spray.user = "u#"
	success := act{at: monday.Add(20 * time.Minute), login: true, user: "u", address: "10.0.0.1"}
	earlySuccess := success
	earlySuccess.at = monday.Add(8 * time.Minute)
	for name, c := range map[string]struct {
		acts []act
		want []string
	}{
		"nine":               {every(time.Second, 9, failedLogin), nil},
		"ten, too slowly":    {every(67*time.Second, 10, failedLogin), nil},
		"ten across a slot":  {every(time.Minute, 10, failedLogin), []string{"failed-logins medium Practitioner/u 10/10"}},
		"three hundred":      {every(time.Second, 300, failedLogin), []string{"failed-logins medium Practitioner/u 300/300"}},
		"then a success":     {append(every(time.Minute, 10, failedLogin), success), []string{"failed-logins high Practitioner/u 10/11"}},
		"a success amid it":  {append(every(time.Minute, 10, failedLogin), earlySuccess), []string{"failed-logins medium Practitioner/u 10/10"}},
		"many users":         {every(time.Second, 12, spray), []string{"failed-logins medium 10.0.0.1 12/12"}},
		"many, then success": {append(every(time.Minute, 10, spray), success), []string{"failed-logins high 10.0.0.1 10/11"}},
	} {
		t.Run(name, func(t *testing.T) {
			inAnyOrder(t, c.acts, func(t *testing.T, acts []act) { newBench(t, Config{}).send(acts...).want(c.want...) })
		})
	}
	alerts := newBench(t, Config{}).send(append(every(time.Minute, 10, failedLogin), success)...).Alerts()
	wantSentence(t, alerts[0], "Practitioner/u failed to sign in 10 times in 9 minutes; the threshold is 10 in 10 minutes. A successful sign-in followed.")
}

func TestWrongClocksHideNoBurst(t *testing.T) {
	b := newBench(t, Config{})
	for _, a := range every(time.Second, 10, failedLogin) {
		past, future := a, a
		past.at, future.at = a.at.AddDate(-60, 0, 0), a.at.AddDate(7000, 0, 0)
		b.send(a, past, future)
	}
	b.want(slices.Repeat([]string{"failed-logins medium Practitioner/u 10/10"}, 3)...)
}

// The oracle is a plain count over all events.
func TestBurstsAgreeWithAPlainCount(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 0))
		acts := make([]act, 60)
		for i := range acts {
			acts[i] = act{at: monday.Add(time.Duration(random.IntN(5400)) * time.Second), user: "u", outcome: "4"}
		}
		sorted, want := inOrder(acts), map[int]bool{}
		for i := 0; i+10 <= len(sorted); i++ {
			for j := i; j < i+10 && sorted[i+9].at.Sub(sorted[i].at) <= 10*time.Minute; j++ {
				want[j] = true
			}
		}
		got := 0
		for _, a := range newBench(t, Config{}).send(acts...).Alerts() {
			got += a.Count
		}
		if got != len(want) {
			t.Errorf("seed %d: %d refusals are in alerts, want %d", seed, got, len(want))
		}
	}
}

func TestTwoReportsOfOneRequestCountOnce(t *testing.T) {
	server := act{at: monday, user: "u", outcome: "4", why: "403 Forbidden", request: "r#"}
	client := server
	client.source = "app"
	both := func(n int) []act { return append(every(time.Second, n, server), every(time.Second, n, client)...) }
	inAnyOrder(t, both(9), func(t *testing.T, acts []act) { newBench(t, Config{}).send(acts...).want() })
	inAnyOrder(t, both(10), func(t *testing.T, acts []act) {
		newBench(t, Config{}).send(acts...).want("denied-access medium Practitioner/u 10/20")
	})
	// One id for a whole batch of deletions hides none of them.
	newBench(t, Config{}).send(every(time.Second, 20, act{at: monday, user: "u", action: "D", request: "same"})...).
		want("mass-delete high Practitioner/u 20/20")
}

func TestReportsWithNoRequestIDPairAsInTheReports(t *testing.T) {
	server := act{at: monday, user: "u", address: "10.0.0.1", outcome: "4", record: "r#"}
	const once, twice = "denied-access medium Practitioner/u 10/20", "denied-access medium Practitioner/u 20/20"
	for name, c := range map[string]struct {
		change func(client *act)
		want   string
	}{
		"the same record":   {func(a *act) { a.at = a.at.Add(time.Second) }, once},
		"a while later":     {func(a *act) { a.at = a.at.Add(3 * time.Second) }, twice},
		"another record":    {func(a *act) { a.record = "s#" }, twice},
		"another address":   {func(a *act) { a.address = "10.0.0.2" }, twice},
		"another action":    {func(a *act) { a.action = "U" }, twice},
		"the same reporter": {func(a *act) { a.source = "" }, twice},
	} {
		client := server
		client.source = "app"
		c.change(&client)
		t.Run(name, func(t *testing.T) {
			inAnyOrder(t, append(every(time.Second, 10, server), every(time.Second, 10, client)...), func(t *testing.T, acts []act) {
				newBench(t, Config{}).send(acts...).want(c.want)
			})
		})
	}
}

func TestIsRefusal(t *testing.T) {
	for outcome, want := range map[[2]string]bool{
		{"4", ""}: true, {"8", ""}: false, {"0", "denied"}: false, {"4", "403 Forbidden"}: true, {"8", "HTTP 401"}: true,
		{"4", "404 Not Found"}: false, {"4", "422: permission is no code"}: false, {"8", "Consent denied access"}: true,
		{"4", "Connection refused"}: false, {"4", "NoSuchObjectInstance"}: false, {"4", "no rights to Patient/404"}: true,
	} {
		if got := isRefusal(&event.Summary{Outcome: event.Outcome{Code: outcome[0], Description: outcome[1]}}); got != want {
			t.Errorf("%q: got %v", outcome, got)
		}
	}
}

func TestSingleAccesses(t *testing.T) {
	staff, _, err := lists.ReadRoster([]byte("user,patient,relatives,ward\nu,own,child,A\nv,near,,A\nw,far,,B\n"))
	testenv.Check(t, err)
	b := newBench(t, Config{Directory: directory.Unstored(staff)}, "Patient/famous")
	for _, patient := range []string{"own", "child", "near", "far", "famous", "other"} {
		b.send(every(time.Minute, 2, act{at: monday, user: "u", patient: patient})...)
	}
	b.send(act{at: monday, user: "stranger", patient: "own"}, act{at: monday, user: "u", patient: "p", label: "N"},
		act{at: monday, user: "u", patient: "p", label: "V"}, act{at: monday, user: "u", patient: "p", purpose: "BTG"},
		act{at: monday, user: "u", patient: "q", purpose: "ETREAT"}, act{at: monday.Add(2 * time.Hour), user: "u", patient: "p", purpose: "BTG"})
	const u, glass = " Practitioner/u ", "break-glass medium Practitioner/u 1/1"
	alerts := b.want("self-access medium"+u+"2/2", "family-access high"+u+"2/2", "coworker-access medium"+u+"2/2", "coworker-access low"+u+"2/2",
		"watched-patient high"+u+"2/2", "restricted-data medium"+u+"1/1", glass, glass, glass)
	if got := alerts[4].Patients; len(got) != 1 || got[0].Key != "Patient/famous" {
		t.Errorf("patients: %v", got)
	}
	wantSentence(t, alerts[0], "Practitioner/u accessed their own record twice in 1 minute.")
	wantSentence(t, alerts[5], "Practitioner/u accessed data labelled V (very restricted) once.")
	alerts = b.send(act{at: monday, user: "v", patient: "famous", outcome: "4"}).Alerts()
	wantSentence(t, alerts[len(alerts)-1], "Practitioner/v accessed, or tried to access, the record of a watched patient once.")
}

func TestAFloodBecomesOneAlert(t *testing.T) {
	b := newBench(t, withRules(t, "max-alerts: 2")).send(every(48*time.Hour, 1500, act{at: monday.AddDate(-9, 0, 0), user: "u#", purpose: "BTG"})...)
	alerts := b.want("break-glass medium Practitioner/u0 1/1", "break-glass medium Practitioner/u1 1/1", fmt.Sprintf("break-glass medium  1498/%d", MaxEvents))
	if len(alerts[2].Users) != MaxParties {
		t.Errorf("%d users are listed", len(alerts[2].Users))
	}
}
