package e2e

import (
	"testing"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/testkit/mockfhir"
)

func TestTurtleBundlesAreValidatedAndImported(t *testing.T) { onEachStore(t, testTurtleBundles) }

func testTurtleBundles(t *testing.T, st *store) {
	const at = "2025-03-01T10:00:00Z"
	events := bundleOf("collection", readOf("a", "u", at), readOf("b", "u", "2025-02-30T10:00:00Z"), readOf("c", "u", at))
	file := writeFile(t, t.TempDir(), "events.ttl", mockfhir.Translate(events, fhir.JSON, fhir.Turtle))

	checked := run(t, st.dir, "validate", file).exits(1)
	wantContains(t, checked.stdout, "events.ttl:4: error: AuditEvent.recorded")
	st.run("import", file).exits(1, "imported 2 events, 2 of them converted, 1 refused", "written anew")
	if n := st.serve().count("patient=Patient/a,Patient/b,Patient/c"); n != 2 {
		t.Errorf("%d events are found", n)
	}
}
