package selfaudit

import (
	"maps"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

func TestDetailsAreReadBackExactly(t *testing.T) {
	a := Alert(SecurityConfiguration, Caller{}, "")
	a.Details = []Detail{{"plain", "a b"}, {"lines", " a\nb\xff\n"}, {"empty", ""}}
	got, err := DetailsOf(fhir.Append(nil, a.Event(time.Unix(0, 0), "host"), fhir.JSON))
	if want := map[string]string{"plain": "a b", "lines": " a\nb\xff\n"}; err != nil || !maps.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
	if _, err := DetailsOf([]byte("<AuditEvent/>")); err == nil {
		t.Error("XML was read")
	}
}
