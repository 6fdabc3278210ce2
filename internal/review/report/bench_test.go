package report

import (
	"io"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/synthetic"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// BenchmarkFullPart makes and writes the largest report that the API gives by default.
func BenchmarkFullPart(b *testing.B) {
	l := newLog(b)
	var drafts []*ledger.Draft
	var patient *synthetic.Patient
	for a := range synthetic.New(synthetic.Config{Seed: 1}).Traffic(noon, noon.AddDate(0, 0, 1), 2*DefaultLimit).All() {
		if a.Patient == nil {
			continue
		} else if patient == nil {
			patient = a.Patient
		}
		a.Patient = patient
		e, err := l.repo.Intake.Accept(intake.Submission{Data: a.AppendFHIR(nil), Origin: intake.Origin{Transport: intake.TransportHTTP}})
		testenv.Check(b, err)
		drafts = append(drafts, repository.Draft(e))
	}
	_, err := l.repo.Append(b.Context(), drafts...)
	testenv.Check(b, err)
	for name, test := range map[string]struct {
		kind   Kind
		format Format
	}{"access": {KindAccess, JSON}, "page": {KindAccess, HTML}, "disclosures": {KindDisclosures, JSON}, "sources": {KindSources, JSON}} {
		b.Run(name, func(b *testing.B) {
			request := Request{Patients: []string{patient.Reference()}, Limit: DefaultLimit}
			for b.Loop() {
				report, err := l.Make(b.Context(), test.kind, l.repo.NewReading(test.kind.Subtype(), selfaudit.Caller{}, "", ""), request)
				testenv.Check(b, err)
				testenv.Check(b, Write(io.Discard, report, test.format, Links{Event: "/e/"}))
			}
		})
	}
}
