package describe

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// purposeWords knows HL7's purposes of use, also under their OID, and the Swiss EPR's.
func purposeWords(c event.Coding) string {
	if !c.Is(codesystem.ActReason, c.Code) && !strings.HasSuffix(c.System, "2.16.840.1.113883.5.8") &&
		!strings.HasSuffix(c.System, "2.16.756.5.30.1.127.3.10.5") && !strings.HasSuffix(c.System, "2.16.840.1.113883.3.18.7.1") {
		return ""
	}
	switch c.Code {
	case "TREAT", "TREATMENT", "NORM":
		return "treatment"
	case "ETREAT", "ERTREAT", "EMER", "EMERGENCY":
		return "emergency treatment"
	case "BTG":
		return "emergency access (break the glass)"
	case "COC", "CAREMGT":
		return "coordination of care"
	case "HPAYMT", "PAYMENT", "CLMATTCH":
		return "payment"
	case "COVERAGE", "COVAUTH", "ELIGDTRM", "ELIGVER":
		return "insurance cover"
	case "HOPERAT", "OPERATIONS":
		return "health care operations"
	case "PATADMIN":
		return "patient administration"
	case "RECORDMGT":
		return "records management"
	case "HSYSADMIN", "SYSADMIN":
		return "system administration"
	case "HRESCH", "CLINTRCH", "RESEARCH":
		return "research"
	case "PUBHLTH", "PUBLICHEALTH":
		return "public health"
	case "HLEGAL", "LEGAL":
		return "legal reasons"
	case "HMARKT":
		return "marketing"
	case "HQUALIMP":
		return "quality improvement"
	case "HCOMPL":
		return "compliance"
	case "PATSFTY":
		return "patient safety"
	case "PATRQT":
		return "the patient's request"
	case "FAMRQT":
		return "the family's request"
	case "PWATRNY":
		return "an attorney's request"
	case "TRAIN":
		return "training"
	case "HTEST":
		return "testing"
	}
	return ""
}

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
	}
	// The sender's own word for a profession is often the more exact.
	return words, words != "" && (c.Display == "" || c.Code == "PROV")
}

func isOrganisationRole(c event.Coding) bool {
	return c.Code == "homeCommunityId" || strings.EqualFold(c.Code, "organization") || strings.EqualFold(c.Code, "organisation")
}
