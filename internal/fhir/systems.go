package fhir

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// hasMoved is true of the code systems, other than those of HL7 v2 and v3, that
// STU3 has under codesystem.CorePrefix and R4 under codesystem.TerminologyPrefix.
func hasMoved(name string) bool {
	switch name {
	case "audit-entity-type", "audit-event-type", "dicom-audit-lifecycle", "extra-security-role-type", "iso-21089-lifecycle",
		"object-role", "security-source-type", "restful-security-service", "common-tags", "operation-outcome",
		"data-absent-reason", "basic-resource-type", "consentaction", "consentcategorycodes", "contactentity-type",
		"endpoint-connection-type", "endpoint-payload-type", "location-physical-type", "organization-type",
		"participant-type", "practitioner-role", "service-category", "service-type", "usage-context-type",
		"provenance-participant-type", "contractsignertypecodes":
		return true
	}
	return false
}

// SystemInR4 returns the URL that a code system of STU3 has from R4 on.
func SystemInR4(url string) string {
	name, ok := strings.CutPrefix(url, codesystem.CorePrefix)
	switch {
	case !ok:
		return url
	case name == "object-type": // what STU3's examples, and so its senders, call audit-entity-type
		return codesystem.EntityType
	case strings.HasPrefix(name, "v2/"), strings.HasPrefix(name, "v3/"):
		return codesystem.TerminologyPrefix + name[:2] + "-" + name[3:]
	case hasMoved(name):
		return codesystem.TerminologyPrefix + name
	}
	return url
}

// SystemInSTU3 is the reverse of SystemInR4.
func SystemInSTU3(url string) string {
	name, ok := strings.CutPrefix(url, codesystem.TerminologyPrefix)
	switch {
	case !ok:
		return url
	case strings.HasPrefix(name, "v2-"), strings.HasPrefix(name, "v3-"):
		return codesystem.CorePrefix + name[:2] + "/" + name[3:]
	case hasMoved(name):
		return codesystem.CorePrefix + name
	}
	return url
}
