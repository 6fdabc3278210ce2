package event

import (
	"slices"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// The steps by their numbers, from 1: in STU3's edition of ISO 21089, and in DICOM.
var (
	isoSteps = []string{
		"originate", "amend", "transform", "attest", "access", "report", "disclose", "transmit", "receive", "deidentify",
		"pseudonymize", "reidentify", "extract", "archive", "restore", "destroy", "deprecate", "reactivate", "merge", "unmerge",
		"link", "unlink", "hold", "unhold", "verify", "encrypt", "decrypt",
	}
	dicomSteps = []string{
		"originate", "import", "amend", "verify", "transform", "access", "deidentify", "aggregate",
		"report", "export", "disclose", "receive", "archive", "destroy", "destroy",
	}
)

// LifecycleStep returns the step that a lifecycle code of any version stands for, or "". It
// is a code of R4's ISO 21089 or, for the steps that only DICOM has, import, export or aggregate.
func LifecycleStep(c Coding) string {
	steps := isoSteps
	switch {
	case c.Code == "":
		return ""
	case c.isIn(codesystem.ISOLifecycle) && slices.Contains(isoSteps, c.Code):
		return c.Code
	case c.isIn(codesystem.DICOMLifecycle):
		steps = dicomSteps
	case c.System != codesystem.ISOLifecycle:
		return ""
	}
	if number, err := strconv.Atoi(c.Code); err == nil && number >= 1 && number <= len(steps) {
		return steps[number-1]
	}
	return ""
}

// Lifecycle returns the LifecycleStep of the event's entities. Any other step says more than access does.
func (s *Summary) Lifecycle() string {
	found := ""
	for i := range s.Entities {
		if step := LifecycleStep(s.Entities[i].Lifecycle); step == "access" {
			found = step
		} else if step != "" {
			return step
		}
	}
	return found
}
