package selfaudit

import (
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

func FuzzAnyTextGivesAValidEvent(f *testing.F) {
	for _, s := range []string{"", " ", "192.0.2.1", "a\n\x00\xff\uffff", "\u00a0"} {
		f.Add(s)
	}
	registry := profile.NewRegistry()
	f.Fuzz(func(t *testing.T, s string) {
		patients := []event.Reference{{Identifiers: []event.Identifier{{System: s, Value: s}}}}
		a := LogUsed(RetrieveAuditEvent, Caller{Name: s, Display: s, Role: "auditor", Address: s}, s, s, patients)
		a.Description, a.Details = s, []Detail{{"name", s}}
		text := fhir.Append(nil, a.Event(time.Unix(0, 0), s), fhir.JSON)
		n, issues, err := fhir.Decoder{Version: fhir.R4, Format: fhir.JSON}.Decode(text)
		if err != nil || len(issues) > 0 {
			t.Fatalf("%v %v in %s", err, issues, text)
		}
		if faults := registry.Validate(n, profile.Options{ErrorsOnly: true}).Base; len(faults) > 0 {
			t.Errorf("%v in %s", faults, text)
		}
	})
}
