package detect

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"
	"github.com/google/go-cmp/cmp"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/people/lists"
	"github.com/auditkeep/auditkeep/internal/synthetic"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

var officer = selfaudit.Caller{Name: "officer"}

// site is a real store with a detector that the test steps, as Ledger.Follow would.
type site struct {
	testing.TB
	repo     *repository.Repository
	clock    atomic.Int64
	config   Config
	detector *Detector
	position int64
	changes  []string
}

func newSite(tb testing.TB, config Config) *site {
	store, err := sqlite.Open(tb.Context(), tb.TempDir())
	testenv.Check(tb, err)
	s := &site{TB: tb, config: config}
	s.clock.Store(present.UnixMilli())
	s.repo = repository.New(store, repository.Config{Ledger: ledger.Config{Now: func() time.Time { return time.UnixMilli(s.clock.Load()) }}})
	tb.Cleanup(func() { s.repo.Close(); testenv.Check(tb, store.Close()) })
	if config.Directory == nil {
		s.config.Directory = directory.New(s.repo)
	}
	s.restart()
	return s
}

func (s *site) view(read func(ledger.Reader) error) {
	s.Helper()
	testenv.Check(s, s.repo.View(s.Context(), read))
}

// restart loses all that was not saved.
func (s *site) restart() {
	s.detector = New(s.repo.Ledger, s.config, func(_ *ledger.Tx, a *Alert, change Change) error {
		s.changes = append(s.changes, a.ID+" "+string(change))
		return nil
	})
	s.view(s.detector.Restore)
	s.position = s.detector.next
}

func (s *site) append(originals ...[]byte) {
	drafts := make([]*ledger.Draft, len(originals))
	for i, original := range originals {
		e := summarised(s, 0, present, "json", "r4", original)
		terms, _, err := new(intake.Intake).Derive(e.Leaf, original)
		testenv.Check(s, err)
		drafts[i] = repository.Draft(&intake.Entry{Envelope: e.Envelope, Original: original, Summary: e.Summary, Terms: terms})
	}
	_, err := s.repo.Append(s.Context(), drafts...)
	testenv.Check(s, err)
}

func (s *site) size() int64 {
	size, err := s.repo.Size(s.Context())
	testenv.Check(s, err)
	return size
}

func (s *site) process(to int64) {
	_, err := s.detector.Process(s.Context(), s.position, to)
	testenv.Check(s, err)
	s.position = to
}

func (s *site) save() error {
	return s.repo.Update(s.Context(), func(tx *ledger.Tx) error {
		return errors.Join(s.detector.Save(tx), tx.PutRecord("follower", FollowerName, strconv.AppendInt(nil, s.position, 10)))
	})
}

// judge appends and processes acts, and saves nothing.
func (s *site) judge(acts ...act) *site {
	originals := make([][]byte, len(acts))
	for i, a := range acts {
		originals[i] = a.json()
	}
	s.append(originals...)
	s.process(s.size())
	return s
}

func (s *site) list(f Filter, count int, cursor string) (page *Page) {
	s.view(func(r ledger.Reader) (err error) {
		page, err = List(r, f, count, cursor)
		return err
	})
	return page
}

func (s *site) saved() []*Alert {
	s.Helper()
	testenv.Check(s, s.save())
	alerts := s.list(Filter{}, 1000, "").Alerts
	slices.SortFunc(alerts, func(a, b *Alert) int { return int(a.number() - b.number()) })
	return alerts
}

// records returns every key and value beside the log.
func (s *site) records() (all []byte) {
	s.view(func(r ledger.Reader) error {
		buckets, err := r.Buckets()
		for _, bucket := range buckets {
			testenv.Check(s, ledger.EachRecord(r, bucket, func(record ledger.Record) error {
				all = fmt.Appendf(all, "%s/%s=%s\n", bucket, record.Key, record.Value)
				return nil
			}))
		}
		return err
	})
	return all
}

func TestRestartsNeitherRepeatNorMissAnAlert(t *testing.T) {
	testenv.Slow(t, "it replays a scenario with many restarts")
	scenario := synthetic.New(synthetic.Config{Seed: 3, Staff: 20, Patients: 500}).Scenario(present, 14, 4000)
	staff, _, err := lists.ReadRoster(scenario.Roster)
	testenv.Check(t, err)
	s := newSite(t, Config{Directory: directory.Unstored(staff), Memory: 1 << 20}) // so small that keys are evicted
	testenv.Check(t, AddWatch(t.Context(), s.repo, scenario.Watched[0], "", officer))
	for reports := range slices.Chunk(scenario.Reports, 40) {
		var originals [][]byte
		for _, r := range reports {
			originals = append(originals, r.AppendFHIR(nil))
		}
		s.clock.Add(3000)
		s.append(originals...)
	}
	for _, text := range []string{"junk", "more junk"} {
		rejected := s.repo.Intake.Reject(intake.Submission{Data: []byte(text)}, []fhir.Issue{{Severity: fhir.Error, Message: "unreadable"}})
		testenv.Must(s.repo.Append(t.Context(), repository.Draft(rejected[0])))
	}
	want, err := ReplayLog(t.Context(), s.repo.Ledger, s.config, []Watch{{Patient: scenario.Watched[0]}}, func(int) {})
	testenv.Check(t, err)
	for _, rule := range BuiltinRules() {
		if !slices.ContainsFunc(want, func(a *Alert) bool { return a.Rule == rule }) {
			t.Errorf("the test does not cover %s", rule)
		}
	}
	random, size := rand.New(rand.NewPCG(1, 1)), s.size()
	for s.position < size {
		s.process(min(size, s.position+1+random.Int64N(90)))
		if random.IntN(4) > 0 {
			testenv.Check(t, s.save())
		}
		if random.IntN(2) == 0 {
			s.restart()
		}
	}
	s.clock.Add(3000)
	s.process(size)
	if diff := cmp.Diff(want, s.saved()); diff != "" {
		t.Errorf("-unbroken +restarted:\n%s", diff)
	}
	if slices.Sort(s.changes); len(slices.Compact(slices.Clone(s.changes))) != len(s.changes) {
		t.Errorf("a change was told twice: %q", s.changes)
	}
}

func TestGrowthAfterAReview(t *testing.T) {
	s, failures := newSite(t, Config{}), every(time.Second, 50, failedLogin)
	want := func(state State, count int) {
		t.Helper()
		if a := s.saved()[0]; a.State != state || a.Count != count || a.Reviews[0].Note != "expired\npassword" || a.Reviews[0].By != "officer" {
			t.Fatalf("got %+v, want %s with %d", a, state, count)
		}
	}
	decide := func(state State) {
		_, err := Decide(t.Context(), s.repo, "1", state, " expired\r\npassword", officer)
		testenv.Check(t, err)
	}
	s.judge(failures[:10]...).saved()
	s.judge(failures[10:12]...)
	decide(Explained) // while the detector holds unsaved growth
	want(Explained, 12)
	s.judge(failures[12:20]...)
	want(Open, 20)
	decide(Explained)
	s.judge(act{at: failures[20].at, login: true, user: "u"})
	want(Open, 20)
	decide(Confirmed)
	s.judge(failures[20:]...)
	want(Confirmed, 50)
	if diff := cmp.Diff([]string{"1 raised", "1 reopened", "1 reopened"}, s.changes); diff != "" {
		t.Error(diff)
	}
}

func TestForget(t *testing.T) {
	s := newSite(t, Config{})
	s.judge(act{at: monday, user: "gone-user", patient: "gone-patient", purpose: "BTG", request: "gone-request", source: "gone-source"},
		act{at: monday, user: "u", patient: "gone-too", outcome: "4"})
	s.judge(every(time.Second, 9, act{at: monday, user: "u", patient: "kept", outcome: "4"})...).saved()
	digests := [][]byte{binary.AppendUvarint(nil, hash("gone-request")), binary.AppendUvarint(nil, hash("gone-user")), []byte(digest("gone-patient")), []byte("gone-")}
	for _, text := range digests {
		if !bytes.Contains(s.records(), text) {
			t.Fatalf("%q is not there to begin with", text)
		}
	}
	s.judge(act{at: monday, user: "gone-unsaved", purpose: "BTG"})
	purged := roaring64.BitmapOf(0, 1, 11)
	testenv.Check(t, s.repo.Update(t.Context(), func(tx *ledger.Tx) error { return errors.Join(tx.Erase(purged), Forget(tx, purged, present)) }))
	if s.save() == nil {
		t.Fatal("the detector saved what it held from before the purge")
	}
	alerts := s.judge(act{at: monday, user: "u", patient: "kept", outcome: "4"}).saved()
	if len(alerts) != 1 || alerts[0].Count != 11 || len(alerts[0].Events) != 10 || len(alerts[0].Patients) != 1 {
		t.Errorf("got %+v", alerts)
	}
	for _, text := range digests {
		if bytes.Contains(s.records(), text) {
			t.Errorf("%q is left", text)
		}
	}
}

func TestStateIsBoundedUnderHostileCardinality(t *testing.T) {
	testenv.Slow(t, "it floods the detector")
	const memory = 1 << 19
	s := newSite(t, Config{Memory: memory})
	for i, failure := range every(time.Second, 10, failedLogin) {
		id := fmt.Sprintf("x%d-#", i)
		flood := every(time.Hour, 400, act{at: monday, user: id, patient: id, request: id, outcome: "4"})
		if s.judge(failure); i > 0 { // the first two failures come together
			s.judge(flood...)
		}
		testenv.Check(t, s.save())
	}
	if alerts := s.saved(); len(alerts) != 1 || alerts[0].Count != 10 {
		t.Errorf("the flood hid the burst: %+v", alerts)
	}
	e := s.detector.engine
	if size := len(s.records()); size > memory/2 || len(e.users.entries) > 150 || len(e.requests.latest) > memory/reportSize/4 {
		t.Errorf("%d bytes stored, %d users, %d requests", size, len(e.users.entries), len(e.requests.latest))
	}
	if s.judge(act{at: monday, user: "u"}); e.unsaved() > 10 {
		t.Errorf("one event leaves %d records to write", e.unsaved())
	}
}

func TestListAndCount(t *testing.T) {
	s := newSite(t, Config{})
	acts := every(-2*time.Hour, 300, act{at: monday, user: "u", patient: "p#", purpose: "BTG"})
	alerts := s.judge(append(acts, act{at: monday.Add(time.Hour), user: "v", patient: "p7", label: "R"})...).saved()
	_, err := Decide(t.Context(), s.repo, "8", Confirmed, "", officer)
	testenv.Check(t, err)
	for filter, want := range map[Filter]string{
		{Patient: "Patient/p7"}: "301 8", {Patient: "p7", Rule: BreakGlass}: "8", {Patient: "p7", State: Open}: "301",
		{User: "Practitioner/v"}: "301", {Event: alerts[4].Events[0]}: "5", {User: "v", Patient: "p8"}: "", {Severity: High}: "",
	} {
		var got []string
		for _, a := range s.list(filter, 10, "").Alerts {
			got = append(got, a.ID)
		}
		if fmt.Sprint(got) != "["+want+"]" {
			t.Errorf("%+v: got %v, want %s", filter, got, want)
		}
	}
	var paged []*Alert
	for page := s.list(Filter{}, 70, ""); ; page = s.list(Filter{}, 70, page.Next) {
		if paged = append(paged, page.Alerts...); page.Next == "" {
			break
		}
	}
	if len(paged) != 301 || !slices.IsSortedFunc(paged, func(a, b *Alert) int { return b.Last.Compare(a.Last) }) {
		t.Errorf("paging gave %d alerts, or not the newest first", len(paged))
	}
	s.view(func(r ledger.Reader) error {
		counts, err := Count(r, Filter{})
		if counts.Total != 301 || counts.ByState[Open] != 300 || counts.ByRule[BreakGlass][Confirmed] != 1 || counts.OpenBySeverity[Medium] != 300 {
			t.Errorf("counts: %+v", counts)
		}
		return err
	})
}

func TestNewerStateIsRefused(t *testing.T) {
	s := newSite(t, Config{})
	testenv.Check(t, s.repo.Update(t.Context(), func(tx *ledger.Tx) error {
		return tx.PutRecord(stateBucket, countersKey, []byte{byte(stateFormat.Version + 1)})
	}))
	if err := s.repo.View(t.Context(), s.detector.Restore); !errors.Is(err, proof.ErrNewerFormat) {
		t.Errorf("got %v", err)
	}
}
