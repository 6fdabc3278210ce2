package backup_test

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"reflect"
	"sync"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/ledger/verify"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
)

// sourceLog has old entries that purgeOld removes, younger ones, and a record.
func sourceLog(t *testing.T, old int) *logtest.Log {
	l := logtest.Open(t, t.TempDir())
	l.AddGroup("vanished", old)
	l.SetClock(logtest.Start.Add(time.Hour))
	l.AddGroup("young", 20)
	l.Must(l.Update(t.Context(), func(tx *ledger.Tx) error { return tx.PutRecord("other", "key", []byte("value")) }))
	return l
}

func purgeOld(t *testing.T, l *logtest.Log) {
	_, err := (&retention.Purger{Repo: l.Repository}).Purge(t.Context(), l.Now())
	l.Must(err)
}

func jobOn(source *logtest.Log, purpose backup.Purpose) backup.Job {
	job := backup.Job{Purpose: purpose, Source: source.Store}
	if purpose != backup.Restore {
		job.Announce = func(ctx context.Context) error {
			return source.Record(ctx, selfaudit.LogUsed(selfaudit.Own("copy", ""), selfaudit.Caller{}, "", "", nil))
		}
	}
	return job
}

// content is all of a log but its index.
type content struct {
	Head    ledger.Head
	Rows    []ledger.Row
	Nodes   []ledger.Node
	Records map[string][]ledger.Record
}

func contentOf(t *testing.T, l *logtest.Log) (c content) {
	l.Must(l.View(t.Context(), func(r ledger.Reader) error {
		var errs [4]error
		var buckets []string
		c.Head, errs[0] = r.Head()
		c.Rows, errs[1] = r.Rows(0, c.Head.Size)
		c.Nodes, errs[2] = r.Nodes(ledger.StoredLevels, 0, c.Head.Size)
		buckets, errs[3] = r.Buckets()
		c.Records = map[string][]ledger.Record{}
		for _, bucket := range buckets {
			if !ledger.IsIndexBucket(bucket) {
				records, err := r.Records(bucket, "", 1<<20)
				l.Must(err)
				c.Records[bucket] = records
			}
		}
		return errors.Join(errs[:]...)
	}))
	return c
}

func wantEqual(t *testing.T, source, target *logtest.Log) {
	t.Helper()
	if want, got := contentOf(t, source), contentOf(t, target); !reflect.DeepEqual(want, got) {
		t.Fatalf("the copy differs:\n%.2000s", cmp.Diff(want, got))
	}
}

func TestAMigrationThatStopsAtAnyCommitResumes(t *testing.T) {
	t.Parallel()
	source := sourceLog(t, 600)
	for nth := int64(1); ; nth++ {
		target := logtest.Open(t, t.TempDir())
		target.Store.FailFrom(nth, nth%2 == 1)
		if _, err := jobOn(source, backup.Migrate).ToStore(t.Context(), target.Store); err == nil {
			if nth < 7 {
				t.Errorf("a copy had only %d commits to fail", nth-1)
			}
			return
		}
		target.Store.Around = nil
		if target.View(t.Context(), backup.CheckFinished) == nil {
			wantEqual(t, source, target) // only the answer to the last commit was lost
		}
		_, err := jobOn(source, backup.Migrate).ToStore(t.Context(), target.Store)
		source.Must(err)
		wantEqual(t, source, target)
		target.Close()
	}
}

func TestAMigrationNoticesAppendsAndPurges(t *testing.T) {
	t.Parallel()
	source, dir := sourceLog(t, 4200), filepath.Join(t.TempDir(), "new")
	for _, change := range []func(){func() { source.Add("late") }, func() { purgeOld(t, source) }} {
		job, changeOnce := jobOn(source, backup.Migrate), sync.OnceFunc(change)
		job.Progress = func(stage string, _, _ int64) {
			if stage == "indexing" {
				changeOnce()
			}
		}
		if _, err := job.ToFolder(t.Context(), dir); !errors.Is(err, backup.ErrSourceChanged) {
			t.Fatal(err)
		} else if sqlite.Exists(dir) || !errors.Is(backup.CheckFolder(dir), backup.ErrUnfinished) {
			t.Fatal("the copy passes for finished")
		}
	}
	if logtest.Traces(t, dir, []byte("vanished")) == 0 {
		t.Fatal("the copy had nothing that the purge removes")
	}
	result, err := jobOn(source, backup.Migrate).ToFolder(t.Context(), dir)
	if source.Must(err); result.Resumed < 4200 {
		t.Errorf("it resumed after %d entries", result.Resumed)
	}
	if found := logtest.Traces(t, dir, []byte("vanished")); found > 0 {
		t.Errorf("%d traces of purged entries are in the copy", found)
	}
	target := logtest.Open(t, dir)
	wantEqual(t, source, target)
	target.Finds("sender=test", 21)

	// A finished copy is brought up to date, until it has grown by itself.
	source.Add("later")
	_, err = jobOn(source, backup.Migrate).ToStore(t.Context(), target.Store)
	source.Must(err)
	wantEqual(t, source, target)
	target.Add("its own")
	source.Add("another")
	if _, err := jobOn(source, backup.Migrate).ToStore(t.Context(), target.Store); !errors.Is(err, backup.ErrOccupied) {
		t.Errorf("a target that went its own way: %v", err)
	}
}

func TestABackupIsOneSnapshotThoughAPurgeComesBetween(t *testing.T) {
	t.Parallel()
	source, target := sourceLog(t, 300), logtest.Open(t, t.TempDir())
	target.Store.Around = func(n int64, commit func() error) error {
		if err := commit(); n != 2 {
			return err
		}
		// The rows are copied now. The copy's snapshot is open, so the purge cannot get as far as scrubbing.
		source.Store.FailFrom(2, false)
		if result, _ := (&retention.Purger{Repo: source.Repository}).Purge(t.Context(), source.Now()); result.Purged != 300 {
			t.Errorf("%+v", result)
		}
		return nil
	}
	_, err := jobOn(source, backup.Backup).ToStore(t.Context(), target.Store)
	source.Must(err)
	wantEqual(t, source, target)
}

func TestAPurgeEntryAloneErasesNothingInACopy(t *testing.T) {
	t.Parallel()
	source, target := sourceLog(t, 3), logtest.Open(t, t.TempDir())
	_, err := jobOn(source, backup.Migrate).ToStore(t.Context(), target.Store)
	source.Must(err)
	source.Tamper("CREATE TABLE kept AS SELECT * FROM entry WHERE position = 1")
	purgeOld(t, source)
	source.Tamper("INSERT INTO entry SELECT * FROM kept; DELETE FROM erased WHERE position = 1")
	_, err = jobOn(source, backup.Migrate).ToStore(t.Context(), target.Store)
	source.Must(err)
	wantEqual(t, source, target)
}

func TestNoLogIsOverwritten(t *testing.T) {
	t.Parallel()
	source, other := sourceLog(t, 3), sourceLog(t, 2)
	before, otherBefore := contentOf(t, source), contentOf(t, other)
	for _, purpose := range []backup.Purpose{backup.Backup, backup.Restore, backup.Migrate} {
		_, toStore := jobOn(source, purpose).ToStore(t.Context(), other.Store)
		_, toFolder := jobOn(source, purpose).ToFolder(t.Context(), other.Dir)
		if !errors.Is(toStore, backup.ErrOccupied) || !errors.Is(toFolder, backup.ErrOccupied) {
			t.Errorf("purpose %d: %v, and %v", purpose, toStore, toFolder)
		}
	}
	if !reflect.DeepEqual(before, contentOf(t, source)) || !reflect.DeepEqual(otherBefore, contentOf(t, other)) {
		t.Error("a refused copy changed something")
	}
	if _, err := jobOn(source, backup.Migrate).ToFolder(t.Context(), source.Dir); err == nil {
		t.Error("a log was migrated to itself")
	}
	if source.Verify(); !reflect.DeepEqual(before.Records, contentOf(t, source).Records) {
		t.Error("migrating a log to itself changed its records")
	}
	for purpose, name := range map[backup.Purpose]string{backup.Backup: "notes.txt", backup.Restore: sqlite.FileName + "-wal"} {
		dir := t.TempDir()
		source.Must(os.WriteFile(filepath.Join(dir, name), nil, 0o600))
		if _, err := jobOn(source, purpose).ToFolder(t.Context(), dir); err == nil {
			t.Errorf("a copy was made beside %s", name)
		}
	}
}

func TestNothingCanBeAppendedToHalfALog(t *testing.T) {
	t.Parallel()
	source, target := sourceLog(t, 3), logtest.Open(t, t.TempDir())
	target.Store.FailFrom(3, false)
	_, err := jobOn(source, backup.Restore).ToStore(t.Context(), target.Store)
	if target.Store.Around = nil; !errors.Is(err, ledger.ErrFull) {
		t.Fatal(err)
	}
	if target.Update(t.Context(), func(*ledger.Tx) error { return nil }) == nil {
		t.Error("an unfinished copy takes writes")
	}
	if _, err := jobOn(target, backup.Restore).ToFolder(t.Context(), t.TempDir()); !errors.Is(err, backup.ErrUnfinished) {
		t.Errorf("an unfinished copy as the source: %v", err)
	}
}

func TestADamagedLogIsBackedUpButNotRestored(t *testing.T) {
	t.Parallel()
	for _, damage := range []string{"UPDATE entry SET content = x'' WHERE position = 2", "DELETE FROM entry WHERE position = 2"} {
		source, folder, restored := sourceLog(t, 3), t.TempDir(), filepath.Join(t.TempDir(), "new")
		source.Tamper(damage)
		result, err := jobOn(source, backup.Backup).ToFolder(t.Context(), folder)
		if source.Must(err); result.Err() == nil || result.Findings[0].Position != 2 {
			t.Fatalf("%s: %+v", damage, result)
		}
		err = backup.ReadBackup(t.Context(), folder, func(store ledger.Store) error {
			_, err := backup.Job{Purpose: backup.Restore, Source: store}.ToFolder(t.Context(), restored)
			return err
		})
		if _, statErr := os.Stat(restored); !errors.Is(err, verify.ErrDamaged) || statErr == nil {
			t.Errorf("%s: %v, and the folder gives %v", damage, err, statErr)
		}
	}
}
