package verify_test

import (
	"context"
	"database/sql"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/ledger/verify"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
	"github.com/auditkeep/auditkeep/proof"
)

// The sample log has its key at position 0, events up to purgeAt, and then the
// entry of a purge of positions 1 to purged-1. One index segment covers 4,096.
const (
	purged  = 100
	early   = 3000 // the size of the earlier of its two checkpoints
	purgeAt = 4200
	size    = purgeAt + 1
)

var epoch = time.Date(2026, 3, 1, 0, 0, 0, 0, time.UTC)

// testLog is an open log whose clock stands at now.
type testLog struct {
	*repository.Repository
	dir   string
	store *sqlite.Store
	now   time.Time
}

func openLog(dir string) *testLog {
	l := &testLog{dir: dir, store: testenv.Must(sqlite.Open(context.Background(), dir)), now: epoch}
	l.Repository = repository.New(l.store, repository.Config{Ledger: ledger.Config{Now: func() time.Time { return l.now }, Log: slog.New(slog.DiscardHandler)}})
	return l
}

func (l *testLog) close() {
	l.Close()
	testenv.MustSucceed(l.store.Close())
}

func (l *testLog) keyConfig() notary.Config {
	return notary.Config{KeyFile: filepath.Join(l.dir, notary.KeyFileName)}
}

// growTo appends entries up to a size. Every eighth, and the first of each call, is a
// synthetic event with a patient of its own; the rest are syslog lines, which are cheaper to derive.
func (l *testLog) growTo(size int64) {
	var drafts []*ledger.Draft
	origin := intake.Origin{Transport: intake.TransportHTTP, Sender: "ehr-1"}
	for i := testenv.Must(l.Size(context.Background())); i < size; i++ {
		e := &ledger.Entry{Original: fmt.Appendf(nil, "<85>1 2026-03-01T00:00:00Z host app - - - line %d", i)}
		e.Envelope = proof.Envelope{Kind: proof.KindEvent, Transport: origin.Transport, Sender: origin.Sender, Format: intake.FormatSyslog}
		if i%8 == 0 || drafts == nil {
			e.Format, e.Version = "json", "r4"
			e.Original = fmt.Appendf(nil, `{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":%q,"agent":[{"requestor":true}],`+
				`"source":{"observer":{"display":"ehr"}},"entity":[{"what":{"reference":"Patient/p%04d"}}]}`, epoch.Add(time.Duration(i)*time.Minute).Format(time.RFC3339), i)
		}
		drafts = append(drafts, ledger.NewDraft(e.Envelope, e.Original, testenv.Must(repository.Deriver(&intake.Intake{})(e))))
	}
	testenv.Must(l.Append(context.Background(), drafts...))
}

func (l *testLog) purge(before time.Time) {
	testenv.Must((&retention.Purger{Repo: l.Repository}).Purge(context.Background(), before))
}

type sampleLog struct {
	dir, publicKey string
	early, last    []byte
}

var sampleDir string

func TestMain(m *testing.M) {
	sampleDir = testenv.Must(os.MkdirTemp("", "auditkeep-verify-"))
	status := m.Run()
	_ = os.RemoveAll(sampleDir)
	os.Exit(status)
}

var sample = sync.OnceValue(func() sampleLog {
	ctx := context.Background()
	l := openLog(sampleDir)
	defer l.close()
	signer := testenv.Must(notary.Open(ctx, l.Repository, l.keyConfig()))
	s := sampleLog{dir: sampleDir, publicKey: signer.PublicKey()}
	l.growTo(purged)
	l.now = epoch.Add(time.Hour)
	l.growTo(early)
	s.early = testenv.Must(signer.Checkpoint(ctx)).Note
	l.growTo(purgeAt)
	testenv.MustSucceed(l.SettleIndex(ctx))
	l.purge(epoch.Add(time.Minute))
	s.last = testenv.Must(signer.Checkpoint(ctx)).Note
	return s
})

// database is a copy of the sample log, open to SQL.
type database struct {
	*sql.DB
	t   *testing.T
	dir string
}

func copySample(t *testing.T) database {
	dir := t.TempDir()
	testenv.MustSucceed(os.CopyFS(dir, os.DirFS(sample().dir)))
	db := testenv.Must(sql.Open("sqlite", filepath.Join(dir, sqlite.FileName)+"?_pragma=synchronous(OFF)"))
	t.Cleanup(func() { testenv.MustSucceed(db.Close()) })
	return database{db, t, dir}
}

// change runs a statement that must change something.
func (d database) change(statement string, args ...any) {
	d.t.Helper()
	if testenv.Must(testenv.Must(d.Exec(statement, args...)).RowsAffected()) == 0 {
		d.t.Fatalf("nothing was changed by %s", statement)
	}
}

func (d database) blob(query string, args ...any) (value []byte) {
	testenv.MustSucceed(d.QueryRow(query, args...).Scan(&value))
	return value
}

func (d database) verify(options verify.Options) verify.Report {
	store := testenv.Must(sqlite.Open(d.t.Context(), d.dir))
	defer store.Close()
	return testenv.Must(verify.Store(d.t.Context(), store, options))
}
