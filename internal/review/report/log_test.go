package report

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

var noon = time.Date(2026, 3, 10, 12, 0, 0, 0, time.UTC)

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

// sent is a synthetic R4 event. Its JSON members have defaults: Dr Ada reads Patient/p1 at noon.
type sent struct {
	at                       time.Time
	sender, base, source     string
	request, outcome, action string
	kind, agents, entities   string
	observer, more           string
}

const (
	ada     = `{"who":{"reference":"Practitioner/ada"},"name":"Dr Ada","requestor":true}`
	bob     = `{"who":{"reference":"Practitioner/bob"},"name":"Bob","requestor":true}`
	p1      = `{"what":{"reference":"Patient/p1"}}`
	reading = `"type":{"code":"rest"},"subtype":[{"system":"http://hl7.org/fhir/restful-interaction","code":"read"}]`
	export  = `"type":{"system":"http://dicom.nema.org/resources/ontology/DCM","code":"110106"}`
)

func quoted(text string) string {
	data, _ := json.Marshal(text)
	return string(data)
}

func (s sent) json() []byte {
	entities := cmp.Or(s.entities, p1)
	if s.request != "" {
		entities += `,{"type":{"code":"XrequestId"},"what":{"identifier":{"value":` + quoted(s.request) + `}}}`
	}
	if s.outcome != "none" {
		s.more += `,"outcome":"` + cmp.Or(s.outcome, "0") + `"`
	}
	return fmt.Appendf(nil, `{"resourceType":"AuditEvent",%s,"action":%q,"recorded":%q,"agent":[%s],"source":{"observer":%s},"entity":[%s]%s}`,
		cmp.Or(s.kind, reading), cmp.Or(s.action, "R"), cmp.Or(s.at, noon).Format(time.RFC3339Nano), cmp.Or(s.agents, ada),
		cmp.Or(s.observer, `{"display":`+quoted(cmp.Or(s.source, "EHR"))+`}`), entities, s.more)
}

func (s sent) entry(t testing.TB, in *intake.Intake) *intake.Entry {
	t.Helper()
	origin := intake.Origin{Transport: intake.TransportHTTP, Sender: s.sender, Base: s.base}
	e, err := in.Accept(intake.Submission{Origin: origin, Data: s.json(), Version: fhir.R4})
	testenv.Check(t, err)
	return e
}

func (s sent) summary(t *testing.T) *event.Summary {
	t.Helper()
	return event.Summarise((&intake.Intake{}).Decode(intake.Submission{Data: s.json(), Version: fhir.R4}).Event, event.Origin{})
}

func (l *testLog) add(events ...sent) {
	l.t.Helper()
	var drafts []*ledger.Draft
	for _, s := range events {
		drafts = append(drafts, repository.Draft(s.entry(l.t, l.repo.Intake)))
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

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s:\n got %v\nwant %v", what, got, want)
	}
}
