package profile_test

import (
	"bytes"
	"encoding/json"
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// balpEvent returns an event of about 2 KB that claims BALP's PatientRead.
func balpEvent(tb testing.TB) []byte {
	var compact bytes.Buffer
	path := testenv.Corpus(tb, "fhir/examples/balp/AuditEvent-ex-auditBasicReadServer.json")
	if err := json.Compact(&compact, testenv.ReadFile(tb, path)); err != nil {
		tb.Fatal(err)
	}
	return compact.Bytes()
}

func validateForIntake(tb testing.TB, r *profile.Registry, event *fhir.Node) {
	if result := r.Validate(event, profile.Options{ErrorsOnly: true}); len(result.Base) > 0 || len(result.Profiles) != 1 || result.Nonconformant() {
		tb.Fatalf("want one clean verdict, got %+v", result)
	}
}

func BenchmarkValidate(b *testing.B) {
	r, event := profile.NewRegistry(), decode(b, fhir.R4, fhir.JSON, balpEvent(b))
	validateForIntake(b, r, event)
	b.ReportAllocs()
	for b.Loop() {
		validateForIntake(b, r, event)
	}
}

// BenchmarkParseAndValidate takes turns with encoding/json reading the same
// event into a map, so that load on the machine bears on both alike.
func BenchmarkParseAndValidate(b *testing.B) {
	const turn = 100
	r, text := profile.NewRegistry(), balpEvent(b)
	decoder := fhir.Decoder{Version: fhir.R4, Format: fhir.JSON, Arena: new(fhir.Arena)}
	validateForIntake(b, r, decode(b, fhir.R4, fhir.JSON, text))
	var ours, standard time.Duration
	for b.Loop() {
		start := time.Now()
		for range turn {
			decoder.Arena.Reset()
			event, issues, err := decoder.Decode(text)
			if err != nil || len(issues) > 0 {
				b.Fatal(err, issues)
			}
			validateForIntake(b, r, event)
		}
		middle := time.Now()
		for range turn {
			var event map[string]any
			if err := json.Unmarshal(text, &event); err != nil {
				b.Fatal(err)
			}
		}
		ours, standard = ours+middle.Sub(start), standard+time.Since(middle)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(len(text)), "B/event")
	b.ReportMetric(float64(ours.Nanoseconds())/float64(b.N*turn), "ns/event")
	b.ReportMetric(float64(ours)/float64(standard), "x-encoding/json")
}

func TestValidEventAllocatesOnlyItsVerdict(t *testing.T) {
	r, event := profile.NewRegistry(), decode(t, fhir.R4, fhir.JSON, balpEvent(t))
	least := 1000.0
	for range 20 { // the race detector makes sync.Pool drop walkers at random
		least = min(least, testing.AllocsPerRun(1, func() { validateForIntake(t, r, event) }))
	}
	if least > 1 {
		t.Errorf("%v allocations, want 1", least)
	}
}
