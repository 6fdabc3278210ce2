package simulation

import (
	"testing"
	"time"

	"github.com/auditkeep/auditkeep/internal/synthetic"
	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestEveryIncidentOfTheDemoIsFoundAndNothingElse(t *testing.T) {
	testenv.Slow(t, "it simulates weeks of a hospital")
	now := time.Date(2025, 3, 12, 15, 30, 0, 0, time.UTC)
	for i, arrival := range []Arrival{Live, Imported} {
		result, err := Run(synthetic.Demo(now.Add(time.Duration(i)*83*time.Hour), time.UTC), arrival)
		if err != nil {
			t.Fatal(err)
		}
		if len(result.Found) != 16 {
			t.Errorf("%s: %d incidents were found", arrival, len(result.Found))
		}
		for _, incident := range result.Missed {
			t.Errorf("%s: missed %v", arrival, incident)
		}
		for _, a := range result.False {
			t.Errorf("%s: false %s: %s", arrival, a.Rule, a.Sentence)
		}
	}
}
