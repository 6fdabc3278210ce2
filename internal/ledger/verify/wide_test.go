package verify_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/testkit/logtest"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// addWide appends an event that names very many patients, as the record of a large export does.
func addWide(l *logtest.Log, t *testing.T, group string, patients int) {
	entities := make([]string, patients)
	for n := range entities {
		entities[n] = fmt.Sprintf(`{"what":{"reference":"Patient/%s"}}`, logtest.Patient(n, group))
	}
	entry, err := l.Intake.Accept(intake.Submission{
		Origin: intake.Origin{Transport: intake.TransportImport, Sender: "test"},
		Data: fmt.Appendf(nil, `{"resourceType":"AuditEvent","type":{"code":"rest"},"recorded":"2001-01-01T00:00:00Z",`+
			`"agent":[{"requestor":true}],"source":{"observer":{"display":"ehr"}},"entity":[%s]}`, strings.Join(entities, ",")),
	})
	l.Must(err)
	_, err = l.Append(t.Context(), repository.Draft(entry))
	l.Must(err)
}

func TestASegmentThatWideEventsEndedEarlyIsChecked(t *testing.T) {
	testenv.Slow(t, "it indexes 120,000 patients")
	t.Parallel()
	l := logtest.Open(t, t.TempDir())
	l.AddGroup("before", 7)
	for n := range 12 {
		addWide(l, t, fmt.Sprint("wide", n), 10_000)
	}
	l.AddGroup("after", 30)
	l.Must(l.SettleIndex(t.Context()))

	report := l.Verify()
	if report.Indexed == 0 || report.Indexed >= report.Size {
		t.Fatalf("the index covers %d of %d entries, so no segment ends early", report.Indexed, report.Size)
	}
}
