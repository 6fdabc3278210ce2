package identity

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
)

// oidOf returns the OID of a national number that FHIR names by a URL, and HL7 v2 and DICOM by that OID.
// Any other system is returned as it is.
func oidOf(system string) string {
	switch system {
	case "https://fhir.nhs.uk/Id/nhs-number":
		return "2.16.840.1.113883.2.1.4.1"
	case "http://hl7.org/fhir/sid/us-ssn":
		return "2.16.840.1.113883.4.1"
	case "http://hl7.org/fhir/sid/us-npi":
		return "2.16.840.1.113883.4.6"
	case "http://fhir.nl/fhir/NamingSystem/bsn":
		return "2.16.840.1.113883.2.4.6.3"
	case "http://fhir.de/sid/gkv/kvid-10":
		return "1.2.276.0.76.4.8"
	case "https://standards.digital.health.nz/ns/nhi-id":
		return "2.16.840.1.113883.2.18.2"
	case "http://www.gs1.org/gln":
		return "2.51.1.3"
	}
	return system
}

// MayBe reports whether two IDs match in some way, or are one number in what may be two names for one system.
// That is never enough to cover an event. It is enough to name it as left out, and to hold it.
func MayBe(role Role, listed, seen ID) bool {
	if Compare(role, listed, seen) != NoMatch {
		return true
	}
	folded := Fold(role, listed.Value)
	if listed.Form != Identifier || seen.Form != Identifier || folded != Fold(role, seen.Value) {
		return false
	}
	// Two systems seldom share so long a number by chance.
	const shortestNational = 9
	if len(folded) >= shortestNational && isNumber(folded) {
		return true
	}
	// An authority that is only a name, as in 42^^^HOSP, may stand for any system.
	return listed.Scope != "" && strings.HasPrefix(listed.Scope, cx.LocalPrefix) != strings.HasPrefix(seen.Scope, cx.LocalPrefix)
}
