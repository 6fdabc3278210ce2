package convert_test

import (
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirtest"
)

// FuzzAuditEvent starts from converted events, so that it damages cross-version
// extensions. Any event must convert, and a valid one must come back.
func FuzzAuditEvent(f *testing.F) {
	for i, from := range fhir.Versions {
		for j, to := range fhir.Versions {
			f.Add(fhir.Append(nil, mustConvert(f, fhirtest.Event(uint64(i+5*j), from), to), fhir.JSON), uint8(j), uint8(i))
		}
	}
	f.Fuzz(func(t *testing.T, text []byte, i, j uint8) {
		from, to := fhir.Versions[int(i)%len(fhir.Versions)], fhir.Versions[int(j)%len(fhir.Versions)]
		event, issues, err := fhir.Decoder{Version: from, Format: fhir.JSON}.Decode(text)
		if err != nil || event == nil || event.Type.Name != "AuditEvent" {
			return
		}
		back := mustConvert(t, mustConvert(t, event, to), from)
		if !fhir.HasErrors(issues) && len(faults(event)) == 0 {
			requireEqual(t, "there and back", event, back)
		}
	})
}
