package e2e

import (
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func TestValidateNamesTheVersionOfAProfileThatItUsed(t *testing.T) {
	t.Parallel()
	const warning = "the rules of version 1.1.3 were used"
	dir := t.TempDir()
	plain := testenv.Corpus(t, "fhir/examples/balp/AuditEvent-ex-auditBasicReadServer.json")
	claim := `"` + balpPatientRead
	versioned := writeFile(t, dir, "versioned.json", strings.Replace(string(testenv.ReadFile(t, plain)), claim, claim+"|1.1.4", 1))

	run(t, dir, "validate", plain).exits(0, "meets IHE.BasicAudit.PatientRead 1.1.3")
	run(t, dir, "validate", plain, "--profile", "PatientRead|1.1.4").exits(0, warning)
	if r := run(t, dir, "validate", versioned).exits(0, warning); strings.Contains(r.stdout, "meets") {
		t.Errorf("a version that was not checked is called met: %s", r.stdout)
	}
	r := run(t, dir, "validate", versioned, "--package", testenv.Corpus(t, "fhir/definitions/ihe.iti.balp-1.1.4.tgz"))
	if r.exits(0, "meets IHE.BasicAudit.PatientRead 1.1.4"); strings.Contains(r.stdout, warning) {
		t.Errorf("the package is not used: %s", r.stdout)
	}
}
