package detect

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

// monday is the start of a week, long before the tests' clock starts at present.
var (
	monday  = time.Date(2024, 3, 4, 0, 0, 0, 0, time.UTC)
	present = time.Date(2025, 6, 2, 12, 0, 0, 0, time.UTC)
)

// act is a synthetic event. Its zero value is a successful read that the source ehr reports.
type act struct {
	at                                   time.Time
	login                                bool
	user, role, address, patient         string
	action, outcome, why, purpose, label string
	source, client, request, record      string
}

func (a act) json() []byte {
	b := []byte(`{"resourceType":"AuditEvent","type":{"system":"http://terminology.hl7.org/CodeSystem/audit-event-type","code":"rest"}`)
	if a.login {
		b = []byte(`{"resourceType":"AuditEvent","type":{"system":"http://dicom.nema.org/resources/ontology/DCM","code":"110114"}`)
	}
	optional := func(format, value string) {
		if value != "" {
			b = fmt.Appendf(b, format, value)
		}
	}
	b = fmt.Appendf(b, `,"action":%q,"recorded":%q,"outcome":%q`, cmp.Or(a.action, "R"), a.at.Format(time.RFC3339Nano), cmp.Or(a.outcome, "0"))
	optional(`,"outcomeDesc":%q`, a.why)
	optional(`,"purposeOfEvent":[{"coding":[{"code":%q}]}]`, a.purpose)
	b = append(b, `,"agent":[{"requestor":true`...)
	optional(`,"who":{"reference":"Practitioner/%s"}`, a.user)
	optional(`,"role":[{"text":%q}]`, a.role)
	optional(`,"network":{"address":%q}`, a.address)
	optional(`},{"requestor":false,"who":{"reference":"Device/%s"}`, a.client)
	b = fmt.Appendf(b, `}],"source":{"observer":{"reference":"Device/%s"}},"entity":[{"name":"data"`, cmp.Or(a.source, "ehr"))
	optional(`,"securityLabel":[{"code":%q}]`, a.label)
	optional(`,"what":{"reference":"Observation/%s"}`, a.record)
	optional(`},{"what":{"reference":"Patient/%s"}`, a.patient)
	optional(`},{"type":{"code":"XrequestId"},"what":{"identifier":{"value":%q}}`, a.request)
	return append(b, "}]}"...)
}

// every returns n copies of an act, a step apart. A # in its user, patient, request or record becomes the copy's number.
func every(step time.Duration, n int, a act) []act {
	acts := make([]act, n)
	for i := range acts {
		numbered := func(text string) string { return strings.ReplaceAll(text, "#", fmt.Sprint(i)) }
		acts[i] = a
		acts[i].at = a.at.Add(time.Duration(i) * step)
		acts[i].user, acts[i].patient, acts[i].request = numbered(a.user), numbered(a.patient), numbered(a.request)
		acts[i].record = numbered(a.record)
	}
	return acts
}

func inOrder(acts ...[]act) []act {
	all := slices.Concat(acts...)
	slices.SortStableFunc(all, func(a, b act) int { return a.at.Compare(b.at) })
	return all
}

// inAnyOrder runs a test with the acts in order of time, reversed and shuffled.
func inAnyOrder(t *testing.T, acts []act, test func(*testing.T, []act)) {
	t.Helper()
	acts = inOrder(acts)
	t.Run("in order", func(t *testing.T) { test(t, acts) })
	slices.Reverse(acts)
	t.Run("reversed", func(t *testing.T) { test(t, acts) })
	rand.New(rand.NewPCG(1, 2)).Shuffle(len(acts), func(i, j int) { acts[i], acts[j] = acts[j], acts[i] })
	t.Run("shuffled", func(t *testing.T) { test(t, acts) })
}

// bench is a replay of a log in memory, with a clock.
type bench struct {
	testing.TB
	*Replay
	log []ledger.Summarised
	now time.Time
}

func newBench(tb testing.TB, config Config, watched ...string) *bench {
	b := &bench{TB: tb, now: present}
	var watches []Watch
	for _, patient := range watched {
		watches = append(watches, Watch{Patient: patient})
	}
	b.Replay = NewReplay(tb.Context(), config, watches, func(positions []int64) (found []ledger.Summarised, _ error) {
		for _, position := range positions {
			found = append(found, b.log[position])
		}
		return found, nil
	})
	return b
}

func summarised(tb testing.TB, position int, received time.Time, format, version string, original []byte) ledger.Summarised {
	leaf := &proof.Leaf{Position: int64(position), Received: received}
	leaf.Kind, leaf.Transport, leaf.Format, leaf.Version = proof.KindEvent, intake.TransportHTTP, format, version
	_, summary, err := new(intake.Intake).Derive(leaf, original)
	testenv.Check(tb, err)
	return ledger.Summarised{Leaf: leaf, Summary: summary}
}

func (b *bench) receive(format, version string, original []byte) {
	b.now = b.now.Add(time.Millisecond)
	b.log = append(b.log, summarised(b, len(b.log), b.now, format, version, original))
	testenv.Check(b, b.Add(b.log[len(b.log)-1]))
}

// send delivers acts at once.
func (b *bench) send(acts ...act) *bench {
	for _, a := range acts {
		b.receive("json", "r4", a.json())
	}
	return b
}

// live delivers each act when it happens, by a clock that is some way ahead of the repository's.
func (b *bench) live(ahead time.Duration, acts ...act) *bench {
	for _, a := range acts {
		b.wait(a.at.Sub(b.now))
		a.at = a.at.Add(ahead)
		b.send(a)
	}
	return b
}

func (b *bench) wait(d time.Duration) *bench {
	b.now = b.now.Add(max(d, 0))
	testenv.Check(b, b.Idle(b.now))
	return b
}

// want checks all alerts so far, each as "rule severity subject count/events".
func (b *bench) want(want ...string) []*Alert {
	b.Helper()
	alerts := b.Alerts()
	var got, sentences []string
	for _, a := range alerts {
		got = append(got, fmt.Sprintf("%s %s %s %d/%d", a.Rule, a.Severity, a.Subject.Key, a.Count, len(a.Events)))
		sentences = append(sentences, a.Sentence)
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		b.Fatalf("alerts:\n got %q\nwant %q\n%s", got, want, strings.Join(sentences, "\n"))
	}
	return alerts
}

func wantSentence(tb testing.TB, a *Alert, want string) {
	tb.Helper()
	if a.Sentence != want {
		tb.Errorf("sentence:\n got %s\nwant %s", a.Sentence, want)
	}
}

func withRules(tb testing.TB, text string) Config {
	tb.Helper()
	rules, err := ParseRules([]byte(text))
	testenv.Check(tb, err)
	return Config{Rules: rules}
}
