package report

import (
	"bytes"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/eventtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

type sent = eventtest.Event

var noon = eventtest.Noon

const (
	ada    = eventtest.Ada
	bob    = eventtest.Bob
	p1     = eventtest.P1
	export = eventtest.Export
)

// testLog is a real log whose clock the test sets.
type testLog struct {
	*Reporter
	t   testing.TB
	dir string
	now time.Time
}

func newLog(t testing.TB) *testLog {
	l := &testLog{t: t, dir: t.TempDir(), now: noon}
	l.open()
	return l
}

// open starts on the store as a new process would.
func (l *testLog) open() {
	store, err := sqlite.Open(l.t.Context(), l.dir)
	testenv.Check(l.t, err)
	repo := repository.New(store, repository.Config{Ledger: ledger.Config{Now: func() time.Time { return l.now }, Log: slog.New(slog.DiscardHandler)}})
	l.t.Cleanup(func() {
		repo.Close()
		testenv.Check(l.t, store.Close())
	})
	l.Reporter = New(repo, nil)
}

func (l *testLog) add(events ...sent) {
	l.t.Helper()
	var drafts []*ledger.Draft
	for _, s := range events {
		drafts = append(drafts, repository.Draft(s.Entry(l.t, l.repo.Intake)))
	}
	_, err := l.repo.Append(l.t.Context(), drafts...)
	testenv.Check(l.t, err)
}

func (l *testLog) make(kind Kind, request Request) Report {
	l.t.Helper()
	reading := l.repo.NewReading(kind.Subtype(), selfaudit.Caller{Name: "officer", Role: "auditor"}, "", "the query")
	made, err := l.Make(l.t.Context(), kind, reading, request)
	testenv.Check(l.t, err)
	testenv.Check(l.t, reading.Record(l.t.Context()))
	return made
}

func (l *testLog) access(patients ...string) *Access {
	l.t.Helper()
	return l.make(KindAccess, Request{Patients: patients}).(*Access)
}

func written(t *testing.T, report Report, format Format) string {
	t.Helper()
	var out bytes.Buffer
	testenv.Check(t, Write(&out, report, format, Links{Event: "https://audit.example.org/e/"}))
	return out.String()
}

func noticed(report Report, code string) bool {
	return slices.Contains(report.Head().NoticeCodes(), code)
}

// shape gives the number of events in each row.
func shape(rows []Row) string {
	var counts []string
	for _, row := range rows {
		counts = append(counts, fmt.Sprint(len(row.Events)))
	}
	return strings.Join(counts, " ")
}
