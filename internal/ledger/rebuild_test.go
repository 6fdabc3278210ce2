package ledger_test

import (
	"testing"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
)

func TestRebuild(t *testing.T) {
	t.Parallel()
	const entries = 4200
	original := logtest.Open(t, t.TempDir())
	first := original.AddGroup("g", entries)[0]
	original.Must(original.SettleIndex(t.Context()))
	root := original.Verify().Root
	original.Close()
	rebuild := func(l *logtest.Log) (ledger.Rebuilt, error) {
		return l.Rebuild(t.Context(), func(string, int64, int64) {})
	}

	t.Run("everything derived is damaged, and it is cut short at each commit", func(t *testing.T) {
		l := logtest.OpenCopy(t, original.Dir)
		l.Tamper(`UPDATE record SET value = CAST('not a catalog' AS BLOB); DELETE FROM node WHERE number = 3;
			UPDATE node SET hash = zeroblob(32) WHERE number = 5; INSERT INTO block VALUES (7, x'10', CAST('orphaned' AS BLOB))`)
		for nth := int64(1); ; nth++ {
			l.Store.FailFrom(nth, true)
			if _, err := rebuild(l); err == nil {
				break
			}
			l.Finds("sender=test", entries)
		}
		l.Store.Around = nil
		l.Must(l.Scrub(t.Context()))
		if l.Verify().Root != root || logtest.Traces(t, l.Dir, []byte("orphaned")) > 0 {
			t.Error("the root changed, or blocks outside the catalog are left")
		}
		if again := logtest.Open(t, l.Dir).AddGroup("g", 1)[0]; again.ID != first.ID {
			t.Errorf("a retry gave %+v, want %s", again, first.ID)
		}
		if rebuilt, err := rebuild(l); err != nil || rebuilt != (ledger.Rebuilt{Entries: entries}) {
			t.Errorf("a sound log gave %+v, %v", rebuilt, err)
		}
	})

	t.Run("it does not make the tree fit an altered entry", func(t *testing.T) {
		l := logtest.OpenCopy(t, original.Dir)
		l.Tamper("UPDATE entry SET hash = zeroblob(32) WHERE position = 9")
		rebuilt, err := rebuild(l)
		if err != nil || !rebuilt.TreeDiffers || rebuilt.Nodes != 0 || rebuilt.Damaged != 1 || rebuilt.FirstDamaged.Position != 9 {
			t.Errorf("%+v, %v", rebuilt, err)
		}
	})
}
