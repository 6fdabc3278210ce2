package report

import (
	"context"
	"database/sql"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

type signerFunc func(context.Context) (notary.Signed, error)

func (f signerFunc) Checkpoint(ctx context.Context) (notary.Signed, error) { return f(ctx) }

func TestAReportCoversExactlyItsCheckpoint(t *testing.T) {
	l := newLog(t)
	l.add(sent{}, sent{})
	keyless := l.access("p1")
	if c := keyless.Checkpoint; c.Signed || c.Size != 2 || len(c.Root) != 44 || !noticed(keyless, NoticeUnsigned) {
		t.Errorf("with no key: %+v", keyless.Header)
	}
	signer, err := notary.Open(t.Context(), l.repo, notary.Config{KeyFile: filepath.Join(l.dir, "key")})
	testenv.Check(t, err)
	l.signer = signerFunc(func(ctx context.Context) (notary.Signed, error) {
		defer l.add(sent{})
		return signer.Checkpoint(ctx)
	})
	a := l.access("p1")
	testenv.Equal(t, "rows, notices and signature", fmt.Sprint(len(a.Rows), a.Notices, a.Checkpoint.Signed), "2 [] true")
	testenv.Equal(t, "the note states the root", strings.Contains(a.Checkpoint.Note, a.Checkpoint.Root), true)
	testenv.Equal(t, "users' rows", len(l.make(KindUser, Request{Users: []string{"ada"}}).(*UserActivity).Rows), 3)
	testenv.Equal(t, "senders' entries", l.make(KindSources, Request{}).(*SourceHealth).Total, 4)

	l.signer = signerFunc(func(context.Context) (notary.Signed, error) { return notary.Signed{}, notary.ErrContradiction })
	a = l.access("p1")
	if a.Checkpoint.Signed || a.Checkpoint.Root == "" || len(a.Rows) != 5 || !strings.Contains(written(t, a, HTML), "refuses to sign") {
		t.Errorf("when signing is refused: %+v", a.Header)
	}
}

func TestPurgesAreStated(t *testing.T) {
	l := newLog(t)
	l.add(sent{})
	testenv.Equal(t, "purged, before the purge", noticed(l.access("p1"), NoticePurged), false)
	l.now = noon.AddDate(0, 0, 2)
	l.add(sent{At: l.now})
	_, err := (&retention.Purger{Repo: l.repo}).Purge(t.Context(), noon.AddDate(0, 0, 1))
	testenv.Check(t, err)
	for from, want := range map[time.Time]bool{{}: true, noon: true, noon.AddDate(0, 0, 1): false} {
		a := l.make(KindAccess, Request{Patients: []string{"p1"}, Period: Period{From: from}}).(*Access)
		testenv.Equal(t, "rows, purged and damaged", fmt.Sprint(len(a.Rows), noticed(a, NoticePurged), noticed(a, NoticeDamaged)), fmt.Sprint(1, want, false))
	}
}

func TestDamageIsStated(t *testing.T) {
	l := newLog(t)
	l.add(sent{}, sent{Agents: bob})
	db, err := sql.Open("sqlite", filepath.Join(l.dir, sqlite.FileName))
	testenv.Check(t, err)
	defer db.Close()
	_, err = db.ExecContext(t.Context(), "UPDATE entry SET hash = zeroblob(32) WHERE position = 0")
	testenv.Check(t, err)
	for _, when := range []string{"while it is in the index", "once the index no longer knows it"} {
		a := l.access("p1")
		testenv.Equal(t, when, fmt.Sprint(len(a.Rows), noticed(a, NoticeDamaged)), "1 true")
		l.open()
	}
}
