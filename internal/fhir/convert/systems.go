package convert

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// moveSystem gives coding the URL that its code system has in the target.
func (m *mapper) moveSystem(coding *fhir.Node) {
	system := coding.Child("system")
	switch {
	case system == nil:
	case m.from < fhir.R4 && m.to >= fhir.R4:
		system.Value = fhir.SystemInR4(system.Value)
	case m.from >= fhir.R4 && m.to < fhir.R4:
		system.Value = fhir.SystemInSTU3(system.Value)
	}
}

// outcomeDisplay returns the name of an outcome code, or "" if it is none.
func outcomeDisplay(code string) string {
	switch code {
	case "0":
		return "Success"
	case "4":
		return "Minor failure"
	case "8":
		return "Serious failure"
	case "12":
		return "Major failure"
	}
	return ""
}

// outcomeOf returns the outcome code that R5's outcome.code stands for, or "".
func outcomeOf(coding *fhir.Node) string {
	code := coding.Text("code")
	switch coding.Text("system") {
	case codesystem.Outcome, codesystem.OutcomeR4, "":
		if outcomeDisplay(code) != "" {
			return code
		}
	case codesystem.IssueSeverity:
		switch code {
		case "success", "information":
			return "0"
		case "warning":
			return "4"
		case "error":
			return "8"
		case "fatal":
			return "12"
		}
	}
	return ""
}

// isParticipation reports whether a STU3 agent.role says how the agent took
// part, which R4 calls its type, and not what it is in its organisation.
func isParticipation(role *fhir.Node) bool {
	switch system := fhir.SystemInR4(firstCoding(role).Text("system")); system {
	case codesystem.DICOM, "http://nema.org/dicom/dicm",
		codesystem.Participation, codesystem.RoleClass,
		codesystem.ExtraSecurityRole, codesystem.ProvenanceParticipant:
		return true
	default:
		return strings.HasPrefix(system, codesystem.BALPPrefix)
	}
}
