package codesystem

import "strings"

// Systems that are known mostly by an OID.
const (
	SNOMED = "http://snomed.info/sct"
	// SwissPurpose and SwissRole are the Swiss EPR's, USPurpose is that of the US exchanges, and ISOPurpose is ISO/TS 14265.
	SwissPurpose = OIDPrefix + "2.16.756.5.30.1.127.3.10.5"
	SwissRole    = OIDPrefix + "2.16.756.5.30.1.127.3.10.6"
	USPurpose    = OIDPrefix + "2.16.840.1.113883.3.18.7.1"
	ISOPurpose   = OIDPrefix + "1.0.14265.1"
)

// urlOfOID has the systems that have both an OID and a URL.
var urlOfOID = map[string]string{
	"1.2.840.10008.2.16.4":         DICOM,
	"1.3.6.1.4.1.19376.1.2":        IHETransaction,
	"2.16.840.1.113883.1.11.20448": ActReason, // its PurposeOfUse value set
	"2.16.840.1.113883.5.4":        ActCode,
	"2.16.840.1.113883.5.8":        ActReason,
	"2.16.840.1.113883.5.25":       Confidentiality,
	"2.16.840.1.113883.5.90":       Participation,
	"2.16.840.1.113883.5.110":      RoleClass,
	"2.16.840.1.113883.5.111":      TerminologyPrefix + "v3-RoleCode",
	"2.16.840.1.113883.6.1":        "http://loinc.org",
	"2.16.840.1.113883.6.96":       SNOMED,
	"2.16.840.1.113883.12.203":     IdentifierType,
}

// Canonical returns one name for a system that senders name in several ways: by its
// URL, by urn:oid:, by the bare OID, or by the URL of a value set that is drawn from it.
func Canonical(system string) string {
	switch system {
	case "":
		return ""
	case OutcomeR4:
		return Outcome
	case ResourceTypesR5:
		return ResourceTypes
	case "http://terminology.hl7.org/ValueSet/v3-PurposeOfUse", CorePrefix + "ValueSet/v3-PurposeOfUse":
		return ActReason
	case "http://nema.org/dicom/dicm", "DCM":
		return DICOM
	}
	oid := system
	if system[0] == 'h' {
		return system
	}
	if len(system) > len(OIDPrefix) && strings.EqualFold(system[:len(OIDPrefix)], OIDPrefix) {
		oid = system[len(OIDPrefix):]
	}
	switch url, known := urlOfOID[oid]; {
	case known:
		return url
	case strings.HasPrefix(system, OIDPrefix), strings.Trim(oid, "0123456789.") != "", !strings.Contains(oid, "."):
		return system
	}
	return OIDPrefix + oid
}
