package describe

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// roleWords names a role that is known. One that only says what part an agent had in an exchange is known, and has no words.
func roleWords(c event.Coding) (words string, known bool) {
	if c.System == codesystem.DICOM && strings.HasPrefix(c.Code, "1101") || c.System == codesystem.Participation ||
		strings.HasSuffix(c.System, "/extra-security-role-type") {
		return "", true
	}
	switch c.Code {
	case "110150", "110151", "110152", "110153", "110154", "110155":
		return "", true
	case "309343006", "158965000", "112247003":
		words = "doctor"
	case "224535009", "106292003":
		words = "nurse"
	case "46255001":
		words = "pharmacist"
	case "223366009", "HCP", "PROV":
		words = "health professional"
	case "116154003", "PAT":
		words = "patient"
	case "ASS":
		words = "assistant"
	case "TCU":
		words = "technical user"
	case "REP":
		words = "representative"
	case "CAREGIVER":
		words = "carer"
	case "DELEGATEE":
		words = "delegate"
	}
	// The sender's own word for a profession is often the more exact.
	return words, words != "" && (c.Display == "" || c.Code == "PROV")
}
