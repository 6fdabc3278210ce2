// Package logtest gives tests an embedded log with a clock that they set and commits that they can fail.
package logtest

import (
	"context"
	"crypto/sha256"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/ledger/verify"
)

// Start is where a log's clock stands until it is set.
var Start = time.Date(2020, 1, 1, 0, 0, 0, 0, time.UTC)

// Faulty is a store whose transactions a test can come between.
type Faulty struct {
	ledger.Store
	// Around, if set, stands in for each Update, which it numbers from 1. Set it while the store is idle.
	Around  func(n int64, commit func() error) error
	updates atomic.Int64
}

// Update implements ledger.Store.
func (s *Faulty) Update(ctx context.Context, write func(ledger.Writer) error) error {
	commit := func() error { return s.Store.Update(ctx, write) }
	if s.Around == nil {
		return commit()
	}
	return s.Around(s.updates.Add(1), commit)
}

// FailFrom fails the nth transaction from now and all later ones, which leaves what a kill or a full disk would.
// If lostAnswer is set, the nth is committed all the same.
func (s *Faulty) FailFrom(nth int64, lostAnswer bool) {
	s.updates.Store(0)
	s.Around = func(n int64, commit func() error) error {
		switch {
		case n < nth:
			return commit()
		case n == nth && lostAnswer:
			return errors.Join(ledger.ErrUnavailable, commit())
		}
		return ledger.ErrFull
	}
}

// Log is a log as one process has it open.
type Log struct {
	*repository.Repository
	Store *Faulty
	Dir   string
	// Close may be called before the test ends.
	Close func()

	tb  testing.TB
	now atomic.Int64
}

// Open opens or starts the log in a folder.
func Open(tb testing.TB, dir string) *Log {
	tb.Helper()
	store, err := sqlite.Open(tb.Context(), dir)
	if err != nil {
		tb.Fatal(err)
	}
	l := &Log{Store: &Faulty{Store: store}, Dir: dir, tb: tb}
	l.SetClock(Start)
	l.Repository = repository.New(l.Store, repository.Config{Ledger: ledger.Config{
		Now: func() time.Time { return time.UnixMicro(l.now.Load()) }, Log: slog.New(slog.DiscardHandler),
	}})
	l.Close = sync.OnceFunc(func() {
		l.Repository.Close()
		l.Must(store.Close())
	})
	tb.Cleanup(l.Close)
	return l
}

// OpenCopy opens a copy of a folder that no one has open.
func OpenCopy(tb testing.TB, dir string) *Log {
	tb.Helper()
	clone := tb.TempDir()
	if err := os.CopyFS(clone, os.DirFS(dir)); err != nil {
		tb.Fatal(err)
	}
	return Open(tb, clone)
}

// Must ends the test at an error.
func (l *Log) Must(err error) {
	l.tb.Helper()
	if err != nil {
		l.tb.Fatal(err)
	}
}

// SetClock sets the time at which entries are received.
func (l *Log) SetClock(t time.Time) { l.now.Store(t.UnixMicro()) }

// Patient returns the id of patient n of a group. The group comes last, where the index's shared prefixes cannot hide it.
func Patient(n int, group string) string {
	digest := sha256.Sum256(fmt.Append(nil, n))
	return fmt.Sprintf("%x-%s", digest[:6], group)
}

// Add appends a synthetic event for each patient, with the patient as its retry key.
func (l *Log) Add(patients ...string) []ledger.Receipt {
	l.tb.Helper()
	drafts := make([]*ledger.Draft, len(patients))
	for i, patient := range patients {
		entry, err := l.Intake.Accept(intake.Submission{
			Origin: intake.Origin{Transport: intake.TransportImport, Sender: "test"}, RetryKey: patient,
			Data: fmt.Appendf(nil, `{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":"2001-01-01T00:00:00Z",`+
				`"agent":[{"requestor":true}],"source":{"observer":{"display":"ehr"}},`+
				`"entity":[{"name":"%s","what":{"reference":"Patient/%[1]s","identifier":{"system":"urn:oid:2.999","value":"%[1]s"}}}]}`, patient),
		})
		l.Must(err)
		drafts[i] = repository.Draft(entry)
	}
	receipts, err := l.Append(l.tb.Context(), drafts...)
	l.Must(err)
	return receipts
}

// AddGroup appends an event for each of the first patients of a group.
func (l *Log) AddGroup(group string, count int) []ledger.Receipt {
	l.tb.Helper()
	patients := make([]string, count)
	for n := range patients {
		patients[n] = Patient(n, group)
	}
	return l.Add(patients...)
}

// Finds ends the test unless the index has so many matches for a query as in a URL.
func (l *Log) Finds(query string, want int) {
	l.tb.Helper()
	params, err := search.SplitQuery(query)
	l.Must(err)
	request, err := search.Parse(params, search.Options{Strict: true})
	l.Must(err)
	page, err := l.Search(l.tb.Context(), request.Query, 0, "")
	l.Must(err)
	if page.Total != int64(want) {
		l.tb.Fatalf("%s finds %d, want %d", query, page.Total, want)
	}
}

// Verify ends the test unless the log is sound.
func (l *Log) Verify() verify.Report {
	l.tb.Helper()
	report, err := verify.Store(l.tb.Context(), l.Store, verify.Options{})
	l.Must(err)
	l.Must(report.Err())
	return report
}

// Tamper runs SQL straight on the database.
func (l *Log) Tamper(statement string) {
	l.tb.Helper()
	db, err := sql.Open("sqlite", filepath.Join(l.Dir, sqlite.FileName))
	l.Must(err)
	defer db.Close()
	_, err = db.Exec(statement)
	l.Must(err)
}

// Traces counts the places in a folder's files at which the first 8 bytes of some marker stand.
// On POSIX systems reading them drops this process's locks, so this process and another must not both have the log open.
func Traces(tb testing.TB, dir string, markers ...[]byte) (count int) {
	tb.Helper()
	wanted := map[uint64]bool{}
	var starts [1 << 16]bool
	for _, marker := range markers {
		wanted[binary.BigEndian.Uint64(marker)] = true
		starts[binary.BigEndian.Uint16(marker)] = true
	}
	err := filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		data, err := os.ReadFile(path)
		for ; len(data) >= 8; data = data[1:] {
			if starts[binary.BigEndian.Uint16(data)] && wanted[binary.BigEndian.Uint64(data)] {
				count++
			}
		}
		return err
	})
	if err != nil {
		tb.Fatal(err)
	}
	return count
}
