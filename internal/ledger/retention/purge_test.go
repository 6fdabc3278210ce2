package retention_test

import (
	"errors"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

const (
	day = 24 * time.Hour
	// run is the number of entries in the smallest index segment.
	run      = 4096
	fromTest = "sender=test"
)

var (
	operator = selfaudit.Caller{Name: "local:operator"}
	cutOff   = logtest.Start.Add(day)
	later    = cutOff.Add(day)
)

func purgerOf(l *logtest.Log) *retention.Purger {
	return &retention.Purger{Repo: l.Repository, Caller: operator}
}

func purge(t *testing.T, l *logtest.Log) retention.Result {
	t.Helper()
	result, err := purgerOf(l).Purge(t.Context(), cutOff)
	l.Must(err)
	return result
}

func place(t *testing.T, l *logtest.Log, h retention.Hold) retention.Hold {
	t.Helper()
	h.Reason = "a case"
	h, err := retention.Place(t.Context(), l.Repository, h, operator)
	l.Must(err)
	return h
}

// remains returns two random parts of each entry as it is stored.
func remains(t *testing.T, l *logtest.Log, positions []int64) (markers [][]byte) {
	l.Must(l.View(t.Context(), func(r ledger.Reader) error {
		rows, err := r.SmallRows(positions)
		for _, row := range rows {
			e, err := row.Open()
			l.Must(err)
			markers = append(markers, e.Nonce[:], []byte(e.RetryKey))
		}
		return err
	}))
	return markers
}

func TestPurgedEntriesLeaveNoTraceInAnyFile(t *testing.T) {
	testenv.Slow(t, "it fills and scans a large log")
	t.Parallel()
	l := logtest.Open(t, t.TempDir())
	// Holds on scattered entries make the database move rows between pages while it deletes others.
	random := rand.New(rand.NewPCG(1, 2))
	var gone []int64
	held := 0
	for n := 0; n < scannedEntries; {
		patients := make([]string, 1+random.IntN(400))
		for i := range patients {
			if patients[i] = logtest.Patient(n+i, "vanished"); random.IntN(10) == 0 {
				patients[i], held = "held-"+logtest.Patient(n+i, "x"), held+1
			} else {
				gone = append(gone, int64(n+i))
			}
		}
		n += len(l.Add(patients...))
		l.Must(l.SettleIndex(t.Context()))
	}
	markers := append(remains(t, l, gone), []byte("vanished"))
	if found := logtest.Traces(t, l.Dir, markers...); found < 3*len(gone) {
		t.Fatalf("the scan sees only %d traces of %d entries that are there", found, len(gone))
	}
	l.SetClock(later)
	l.AddGroup("young", 10)
	place(t, l, retention.Hold{Search: "entity-name=held"})

	if result := purge(t, l); result.Purged != int64(len(gone)) || result.Held != int64(held) {
		t.Fatalf("%+v, want %d purged and %d held", result, len(gone), held)
	}
	if found := logtest.Traces(t, l.Dir, markers...); found > 0 {
		t.Errorf("%d traces of purged entries are left", found)
	}
	l.Finds(fromTest, held+10)
	l.Verify()
	l.Tamper("CREATE TEMP TABLE sound (ok CHECK (ok = 'ok')); INSERT INTO sound SELECT * FROM pragma_integrity_check")
}

func TestSpaceIsReused(t *testing.T) {
	testenv.Slow(t, "it fills a large log twice")
	t.Parallel()
	l := logtest.Open(t, t.TempDir())
	size := func() int64 {
		l.Must(l.Scrub(t.Context()))
		info, err := os.Stat(filepath.Join(l.Dir, sqlite.FileName))
		l.Must(err)
		return info.Size()
	}
	l.AddGroup("first", 2000)
	once := size()
	purge(t, l)
	l.AddGroup("other", 2000)
	if twice := size(); twice > once*13/10 {
		t.Errorf("the file grew from %d to %d bytes", once, twice)
	}
}

func TestAPurgeIsListedAndAPreviewChangesNothing(t *testing.T) {
	t.Parallel()
	l := logtest.Open(t, t.TempDir())
	old := l.Add("a", "b", "c", "d")
	hold := place(t, l, retention.Hold{Patients: []string{"Patient/c"}})
	l.SetClock(cutOff) // received at the cut-off is not before it, however long ago it was recorded
	l.Add("e")
	before := l.Verify()
	preview, err := purgerOf(l).Preview(t.Context(), cutOff)
	if l.Must(err); l.Verify().Root != before.Root {
		t.Fatal("the preview changed the log")
	}
	l.Finds(fromTest, 5)
	if result := purge(t, l); result != preview || result.Purged != 3 || result.Held != 1 || !result.Newest.Equal(logtest.Start) {
		t.Fatalf("%+v after a preview of %+v", result, preview)
	}
	l.Must(l.View(t.Context(), func(r ledger.Reader) error {
		rows, err := r.Rows(before.Size, before.Size+1)
		l.Must(err)
		entry, err := rows[0].Open()
		l.Must(err)
		listed, err := retention.Listed(entry)
		if l.Must(err); !listed.Equals(roaring64.BitmapOf(0, 1, 3)) {
			t.Errorf("the entry lists %v", listed)
		}
		for _, want := range []string{`"0-1,3"`, hold.ID, "2020-01-02T00:00:00Z", operator.Name} {
			if !strings.Contains(string(entry.Original), want) {
				t.Errorf("%s is missing from %s", want, entry.Original)
			}
		}
		journal, err := r.Records("retry", "", 10)
		if len(journal) != 2 || len(journal[0].Value) != 17 {
			t.Errorf("the retry journal has more than c and e: %v", journal)
		}
		return err
	}))
	if _, err := l.Get(t.Context(), old[0].ID); !errors.Is(err, ledger.ErrPurged) {
		t.Errorf("reading a purged entry: %v", err)
	}
	if again := logtest.Open(t, l.Dir).Add("a", "c"); again[0].Repeated || again[1].ID != old[2].ID {
		t.Errorf("retries of a purged and a held event gave %+v", again)
	}

	l.Must(retention.Lift(t.Context(), l.Repository, hold.ID, "closed", operator))
	_, err = purgerOf(l).Purge(t.Context(), later)
	l.Must(err)
	l.Finds(fromTest, 0)
	l.Finds("subtype=purge", 2)
	l.Finds("subtype=hold", 2)
	l.Verify()
}

func TestWhatAHoldCovers(t *testing.T) {
	t.Parallel()
	for name, hold := range map[string]retention.Hold{
		"reference":  {Patients: []string{"Patient/p"}},
		"identifier": {Patients: []string{"urn:oid:2.999|p"}},
		"CX":         {Patients: []string{"p^^^&2.999&ISO"}},
		"bare id":    {Patients: []string{"p"}},
	} {
		t.Run(name, func(t *testing.T) {
			l := logtest.Open(t, t.TempDir())
			l.Add("other")
			place(t, l, hold)
			l.Add("p", "p2")
			patient := event.ParseReference("Patient/p", "")
			patient.Identifiers = []event.Identifier{{System: "urn:oid:2.999", Value: "p"}}
			for _, read := range []event.Reference{patient, event.ParseReference("Patient/other", "")} {
				l.Must(l.Record(t.Context(), selfaudit.LogUsed(selfaudit.RetrieveAuditEvent, operator, "", "q", []event.Reference{read})))
			}
			if result := purge(t, l); result.Purged != 3 || result.Held != 2 {
				t.Errorf("%+v", result)
			}
			l.Finds("patient=p", 1)
			l.Finds("log-of-patient=Patient/p", 1)
		})
	}
}

func TestAHoldThatMeansSomethingElseIsRefused(t *testing.T) {
	t.Parallel()
	l := logtest.Open(t, t.TempDir())
	for _, h := range []retention.Hold{
		{Reason: "r"}, {Reason: " ", Patients: []string{"p"}}, {Reason: "r", Patients: []string{""}},
		{Reason: "r", Search: "patinet=p"}, {Reason: "r", Search: "patient="}, {Reason: "r", Search: "date=yesterday"},
	} {
		if _, err := retention.Place(t.Context(), l.Repository, h, operator); err == nil {
			t.Errorf("%+v was placed", h)
		}
	}
	if retention.Lift(t.Context(), l.Repository, "1-00", "", operator) == nil || l.Verify().Size != 0 {
		t.Error("something was lifted or logged")
	}
}

func TestAHoldPlacedJustBeforeTheErasingProtects(t *testing.T) {
	t.Parallel()
	l := logtest.Open(t, t.TempDir())
	l.Add("a", "late", "b")
	other := logtest.Open(t, l.Dir)
	l.Store.Around = func(n int64, commit func() error) error {
		if n == 1 {
			place(t, other, retention.Hold{Patients: []string{"Patient/late"}})
		}
		return commit()
	}
	if result := purge(t, l); result.Purged != 2 || result.Held != 1 {
		t.Errorf("%+v", result)
	}
	other.Finds("patient=late", 1)
	other.Finds(fromTest, 1)
}

// segmentLog returns the folder of a closed log with one index segment, two batches to purge, and a held entry.
func segmentLog(t *testing.T) string {
	l := logtest.Open(t, t.TempDir())
	l.Add("held")
	l.AddGroup("vanished", run+200)
	place(t, l, retention.Hold{Patients: []string{"Patient/held"}})
	l.Must(l.SettleIndex(t.Context()))
	l.Close()
	return l.Dir
}

func TestAPurgeThatStopsAtAnyCommitIsFinishedByTheNext(t *testing.T) {
	testenv.Slow(t, "it repeats a purge for each commit")
	t.Parallel()
	dir := segmentLog(t)
	for nth := int64(1); ; nth += faultStep {
		l := logtest.OpenCopy(t, dir)
		purger, forgotten := purgerOf(l), roaring64.New()
		purger.Hooks = []retention.Hook{func(_ *ledger.Tx, purged *roaring64.Bitmap, _ time.Time) error {
			forgotten.Or(purged)
			return nil
		}}
		l.Store.FailFrom(nth, true)
		if _, err := purger.Purge(t.Context(), cutOff); err == nil {
			if nth < 8 {
				t.Errorf("a purge had only %d commits to fail", nth-1)
			}
			return
		}
		l.Store.Around = nil
		l.Verify()
		_, err := purger.Purge(t.Context(), cutOff)
		l.Must(err)
		l.Finds(fromTest, 1)
		l.Finds("subtype=purge", 2)
		if found := logtest.Traces(t, l.Dir, []byte("vanished")); found > 0 || forgotten.GetCardinality() != run+200 {
			t.Errorf("after commit %d: %d traces, and %d entries given to hooks", nth, found, forgotten.GetCardinality())
		}
		l.Close()
	}
}

func TestNothingIsPurgedOnTheWordOfABadIndex(t *testing.T) {
	t.Parallel()
	dir := segmentLog(t)
	for name, c := range map[string]struct {
		damage string
		want   error
	}{
		"outdated":          {`UPDATE record SET value = CAST(replace(CAST(value AS TEXT), '"terms":', '"terms":9') AS BLOB) WHERE bucket = 'index'`, index.ErrOutdated},
		"lacks a held term": {`DELETE FROM block WHERE instr(data, CAST('held' AS BLOB))`, index.ErrDamaged},
	} {
		t.Run(name, func(t *testing.T) {
			l := logtest.OpenCopy(t, dir)
			l.Tamper(c.damage)
			if result, err := purgerOf(l).Purge(t.Context(), cutOff); !errors.Is(err, c.want) || result.Purged > 0 {
				t.Fatalf("%+v, %v", result, err)
			}
			_, err := l.Rebuild(t.Context(), func(string, int64, int64) {})
			l.Must(err)
			purge(t, l)
			l.Finds(fromTest, 1)
			if found := logtest.Traces(t, l.Dir, []byte("vanished")); found > 0 {
				t.Errorf("%d traces are left", found)
			}
		})
	}
}

func TestADamagedEntryIsKeptAndNamed(t *testing.T) {
	t.Parallel()
	l := logtest.Open(t, t.TempDir())
	damaged := l.Add("a", "b", "c")[1]
	l.Tamper("UPDATE entry SET content = x'0100' WHERE position = 1")
	if result := purge(t, l); result.Purged != 2 || result.Damaged != 1 || result.FirstDamaged.Position != 1 {
		t.Fatalf("%+v", result)
	}
	if _, err := l.Get(t.Context(), damaged.ID); !errors.As(err, new(*ledger.DamageError)) {
		t.Errorf("reading the damaged entry: %v", err)
	}
}

func FuzzListed(f *testing.F) {
	for _, ranges := range []string{"0-3,7", "5", "3-1", "1,1", "0-99999999999", "", "-", "1-2-3"} {
		f.Add("1", ranges)
	}
	f.Add("2", "0")
	f.Fuzz(func(t *testing.T, version, ranges string) {
		const position = 1000
		entry := &ledger.Entry{Leaf: proof.Leaf{Position: position, Envelope: proof.Envelope{Kind: proof.KindPurge}}}
		entry.Original = []byte(`{"entity":[{"detail":[{"type":"purge-version","valueString":"` + version +
			`"},{"type":"purged-positions","valueString":"` + ranges + `"}]}]}`)
		listed, err := retention.Listed(entry)
		if err == nil && (listed.IsEmpty() || listed.Maximum() >= position) {
			t.Errorf("%q lists %v", ranges, listed)
		}
		if version == "2" && ranges == "0" && !errors.Is(err, proof.ErrNewerFormat) {
			t.Errorf("a newer entry gave %v", err)
		}
	})
}
