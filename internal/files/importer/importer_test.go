package importer

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/files/offline"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func timeOf(i int) time.Time { return time.Date(2015, 1, 13, 0, i, 0, 0, time.UTC) }

func eventAt(i int) string {
	return fmt.Sprintf(`{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":%q,"agent":[{"requestor":true,"name":"u"}],`+
		`"source":{"observer":{"display":"ehr"}},"entity":[{"what":{"reference":"Patient/%d"}}]}`, timeOf(i).Format(time.RFC3339), i)
}

func rowAt(i int) string {
	return fmt.Sprintf("%s,u%d,Ann Lee,%07d,View Labs,Success", timeOf(i).Format("01/02/2006 15:04:05"), i%300, i%5000)
}

func linesOf(n int, line func(int) string) string {
	var text strings.Builder
	for i := range n {
		text.WriteString(line(i) + "\n")
	}
	return text.String()
}

func importText(tb testing.TB, l *logtest.Log, text string) Summary {
	path := filepath.Join(tb.TempDir(), "events")
	l.Must(os.WriteFile(path, []byte(text), 0o600))
	im := &Import{Files: offline.Files{Paths: []string{path}, Intake: l.Intake, Zone: time.UTC}, Messages: io.Discard}
	l.Must(im.IntoStore(tb.Context(), l.Repository, selfaudit.Caller{Name: "test"}))
	return im.Summary
}

func TestWhatTheFirstReleaseImportedIsKnown(t *testing.T) {
	l := logtest.Open(t, t.TempDir())
	for i, transport := range []string{intake.TransportImport, intake.TransportImport, intake.TransportHTTP} {
		entry := testenv.Must(l.Intake.Accept(intake.Submission{Origin: intake.Origin{Transport: transport}, Data: []byte(eventAt(i))}))
		testenv.Must(l.Append(t.Context(), repository.Draft(entry)))
	}
	testenv.Equal(t, "the first import", importText(t, l, linesOf(4, eventAt)), Summary{Imported: 2, Repeated: 2})
	testenv.Equal(t, "the second", importText(t, l, linesOf(4, eventAt)+eventAt(0)), Summary{Imported: 1, Repeated: 4})
}

func TestAPurgeLeavesOnlyTheMarksOfWhatItKeeps(t *testing.T) {
	l := logtest.Open(t, t.TempDir())
	importText(t, l, linesOf(10, eventAt))
	purger := retention.Purger{Repo: l.Repository, Hooks: []retention.Hook{Forget}}
	for _, purged := range []int{4, 10} {
		l.SetClock(l.Now().Add(time.Hour))
		testenv.Must(purger.PurgeHistory(t.Context(), timeOf(purged)))
		marks := 0
		l.Must(l.View(t.Context(), func(r ledger.Reader) error {
			return ledger.EachRecord(r, markBucket, func(record ledger.Record) error {
				marks += max(1, len(record.Value)/markItemSize)
				return nil
			})
		}))
		testenv.Equal(t, "marks", marks, 10-purged)
	}
}

func FuzzBatch(f *testing.F) {
	for _, d := range []*Document{{Data: []byte(eventAt(0))}, {Kind: intake.FormatRow, Data: []byte(`{"version":1,"columns":{"time":[9]}}`)}, nil} {
		f.Add(testenv.Must(BatchFormat.Encode(&Batch{Documents: []*Document{d}})))
	}
	receiver := NewReceiver(logtest.Open(f, f.TempDir()).Repository)
	f.Fuzz(func(t *testing.T, body []byte) {
		batch, err := BatchFormat.Decode(body)
		if err != nil {
			return
		}
		if outcomes, err := receiver.Receive(t.Context(), intake.Origin{}, batch); err == nil && len(outcomes) != len(batch.Documents) {
			t.Errorf("%d outcomes for %d documents", len(outcomes), len(batch.Documents))
		}
	})
}

func BenchmarkImport(b *testing.B) {
	const events = 5000
	for name, text := range map[string]string{"events": linesOf(events, eventAt), "rows": "Time,User ID,User Name,MRN,Action,Status\n" + linesOf(events, rowAt)} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				if summary := importText(b, logtest.Open(b, b.TempDir()), text); summary.Imported != events {
					b.Fatal(summary)
				}
			}
		})
	}
}
