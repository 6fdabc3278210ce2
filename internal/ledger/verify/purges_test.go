package verify_test

import (
	"context"
	"strings"
	"testing"
	"time"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/verify"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

// forgePurge appends a purge entry that lists position 2000, which was received an hour after epoch.
func (l *testLog) forgePurge(cutOff string) {
	a := selfaudit.Alert(selfaudit.Own("purge", "Audit Log Purged"), selfaudit.Caller{}, "")
	a.Kind = proof.KindPurge
	a.Details = []selfaudit.Detail{{Name: "purge-version", Value: "1"}, {Name: "purged-positions", Value: "2000"}, {Name: "received-before", Value: cutOff}}
	testenv.Must(l.Append(context.Background(), l.ActivityDraft(a)))
}

func TestAForgedPurgeIsHardToOverlook(t *testing.T) {
	t.Parallel()
	const innocent, truthful = "2026-03-01T00:01:00Z", "2026-03-01T01:00:01Z"
	for cutOff, want := range map[string]string{innocent: "YOUNGER than their cut-off: 1. The first is 4201-", truthful: "The latest cut-off is " + truthful} {
		d := copySample(t)
		l := openLog(d.dir)
		l.now = epoch.Add(2 * time.Hour)
		l.forgePurge(cutOff)
		l.close()
		d.erase(2000)
		report := d.verify(verify.Options{})
		if wantSound(t, report, want); !strings.HasPrefix(report.Text(), "OK: 4102 entries are intact, and 100 were PURGED\n") ||
			report.Purges[0].Early || report.Purges[1].Early != (cutOff == innocent) {
			t.Errorf("with the cut-off %s:\n%s", cutOff, report.Text())
		}
	}
}

func TestAPurgeEntryDoesNotExcuseHidingAnEntryFromSearches(t *testing.T) {
	t.Parallel()
	l := openLog(copySample(t).dir)
	defer l.close()
	l.forgePurge("2026-03-02T00:00:00Z")
	wantSound(t, testenv.Must(verify.Store(t.Context(), l.store, verify.Options{})), "1 entries, from position 2000 on, are listed as purged and still have their content")
	testenv.MustSucceed(l.DropDerived(t.Context(), roaring64.BitmapOf(2000)))
	wantFinding(t, testenv.Must(verify.Store(t.Context(), l.store, verify.Options{})), verify.IndexAltered, 2000)
}

func TestAPurgeEntryNeedsACutOff(t *testing.T) {
	t.Parallel()
	l := openLog(copySample(t).dir)
	defer l.close()
	l.forgePurge("")
	testenv.MustSucceed(l.Update(t.Context(), func(tx *ledger.Tx) error { return tx.Erase(roaring64.BitmapOf(2000)) }))
	wantFinding(t, testenv.Must(verify.Store(t.Context(), l.store, verify.Options{})), verify.Hole, 2000)
}
