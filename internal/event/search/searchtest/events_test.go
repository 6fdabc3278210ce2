package searchtest

import (
	"bytes"
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

// A test of a whole repository posts these events, so intake must accept each.
func TestEventsAreValidAndRepeatable(t *testing.T) {
	registry := profile.NewRegistry()
	g, twin := NewGenerator(4), NewGenerator(4)
	for range 500 {
		e := g.Event()
		if issues := registry.Validate(e.Tree, profile.Options{ErrorsOnly: true}).Base; fhir.HasErrors(issues) {
			t.Fatalf("%s: %v", e.Tree.Type.Version, issues)
		}
		if !bytes.Equal(e.JSON(), twin.Event().JSON()) {
			t.Fatal("one seed gave two different events")
		}
	}
}
