package search

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Parameter describes a search parameter for a CapabilityStatement.
type Parameter struct {
	Name string
	// Type is a code of FHIR's search-param-type.
	Type string
	// Definition is the URL of FHIR's SearchParameter; "" for ITI-81's and our own, which have none.
	Definition    string
	Documentation string
}

// kind says how a parameter's values are read.
type kind uint8

const (
	kindCoding kind = iota
	kindIdentifier
	kindReference
	kindString
	kindSubstring
	kindURI
	kindID
	kindRecorded
	kindReceived
)

func (k kind) fhirType() string {
	switch k {
	case kindReference:
		return "reference"
	case kindString, kindSubstring:
		return "string"
	case kindURI:
		return "uri"
	case kindRecorded, kindReceived:
		return "date"
	}
	return "token"
}

// versionSet has a bit for each family of versions that share their parameters.
type versionSet uint8

const (
	inSTU3 versionSet = 1 << iota
	inR4
	inR5
	beforeR5 = inSTU3 | inR4
	inAll    = beforeR5 | inR5
)

func familyOf(v fhir.Version) versionSet {
	switch v {
	case fhir.STU3, fhir.R4Ballot1:
		return inSTU3
	case fhir.R4, fhir.R4B:
		return inR4
	case fhir.R5:
		return inR5
	}
	return inAll
}

type definition struct {
	name string
	kind kind
	// offered is where the parameter works, and standard where FHIR defines it.
	offered, standard versionSet
	fields            []field
	doc               string
}

// definitions has a name twice where versions differ. With no version the first is used.
var definitions = [...]definition{
	{"_id", kindID, inAll, inAll, nil, "The event's id"},
	{"_lastUpdated", kindReceived, inAll, inAll, nil, "When the repository received the event"},
	{"_profile", kindURI, inAll, inAll, []field{fieldProfile}, "A profile that the event claims, in any version unless one is given"},
	{"_security", kindCoding, inAll, inAll, []field{fieldSecurity}, "A security label on the event itself"},
	{"_tag", kindCoding, inAll, inAll, []field{fieldTag}, "A tag from the sender or from the repository"},
	{"action", kindCoding, inAll, inAll, []field{fieldAction}, "C, R, U, D or E"},
	{"address", kindSubstring, beforeR5, beforeR5, []field{fieldAddress}, "Any part of an agent's network address"},
	{"agent", kindReference, inAll, inAll, []field{fieldAgent, fieldPatientAgent}, "A person, organisation or system that took part"},
	{"agent-name", kindString, beforeR5, beforeR5, []field{fieldAgentName}, "The start of an agent's name"},
	{"agent-role", kindCoding, inR4 | inR5, inR4 | inR5, []field{fieldAgentRole}, "A role in which an agent acted"},
	{"agent-role", kindCoding, inSTU3, inSTU3, []field{fieldAgentRole, fieldAgentType}, "A role in which an agent acted, or its type in later versions"},
	{"agent.identifier", kindIdentifier, inAll, 0, []field{fieldAgentID, fieldPatientAgentID}, "An identifier inside an agent's reference"},
	{"altid", kindCoding, beforeR5, beforeR5, []field{fieldAltID}, "An agent's alternative id"},
	{"based-on", kindReference, inR5, inR5, []field{fieldBasedOn}, "An order or plan that the activity carried out"},
	{"category", kindCoding, inR5, inR5, []field{fieldTypeCategory, fieldCategory}, "The family of the event; type before R5"},
	{"code", kindCoding, inR5, inR5, []field{fieldSubtypeCode, fieldCode}, "What happened; before R5 the subtype, or the type if there is none"},
	{"date", kindRecorded, inAll, inAll, nil, "When the sender recorded the event"},
	{"encounter", kindReference, inR5, inR5, []field{fieldEncounter}, "The encounter during which the activity took place"},
	{"entity", kindReference, inAll, inAll, []field{fieldEntity, fieldPatientEntity}, "Data or an object that was used"},
	{"entity-id", kindIdentifier, beforeR5, inSTU3, []field{fieldEntityID, fieldPatientEntityID}, "The same as entity.identifier"},
	{"entity-name", kindString, beforeR5, beforeR5, []field{fieldEntityName}, "The start of an entity's name"},
	{"entity-role", kindCoding, beforeR5, beforeR5, []field{fieldEntityRole}, "The part that an entity played"},
	{"entity-role", kindCoding, inR5, inR5, []field{fieldEntityRole, fieldImpliedRole}, "The part that an entity played"},
	{"entity-type", kindCoding, inR4, inR4, []field{fieldEntityType}, "The kind of an entity"},
	{"entity-type", kindCoding, inSTU3, inSTU3, []field{fieldEntityType, fieldImpliedType}, "The kind of an entity"},
	{"entity.identifier", kindIdentifier, inAll, 0, []field{fieldEntityID, fieldPatientEntityID}, "An identifier inside an entity's reference"},
	{"log-of-patient", kindReference, inAll, 0, []field{fieldLogOf}, "A patient whose audit trail was read"},
	{"log-of-patient.identifier", kindIdentifier, inAll, 0, []field{fieldLogOfID}, "An identifier of a patient whose audit trail was read"},
	{"outcome", kindCoding, inR5, inR5, []field{fieldOutcome, fieldOutcomeCoding}, "The outcome as sent, as 0, 4, 8 or 12, or as an issue severity"},
	{"outcome", kindCoding, beforeR5, beforeR5, []field{fieldOutcome}, "0 for success; 4, 8 or 12 for a failure"},
	{"patient", kindReference, inAll, inAll, []field{fieldPatientEntity, fieldPatientAgent}, "A patient who was the subject or who acted"},
	{"patient.identifier", kindIdentifier, inAll, 0, []field{fieldPatientEntityID, fieldPatientAgentID}, "An identifier of a patient who was the subject or who acted"},
	{"policy", kindURI, inAll, inAll, []field{fieldPolicy}, "A policy or token under which an agent acted"},
	{"purpose", kindCoding, inAll, inR5, []field{fieldPurpose}, "A purpose of the event or of an agent"},
	{"sender", kindCoding, inAll, 0, []field{fieldSender}, "The name under which the event was delivered"},
	{"site", kindCoding, beforeR5, beforeR5, []field{fieldSite}, "The site of the reporting system"},
	{"source", kindReference, inR4 | inR5, inR4 | inR5, []field{fieldSource}, "The reporting system, by reference or identifier"},
	{"source", kindIdentifier, inSTU3, inSTU3, []field{fieldSourceID, fieldSourceLabel}, "The identifier of the reporting system"},
	{"source.identifier", kindIdentifier, inR4 | inR5, 0, []field{fieldSourceID}, "The identifier of the reporting system"},
	{"source.identifier", kindIdentifier, inSTU3, 0, []field{fieldSourceID, fieldSourceLabel}, "The same as source"},
	{"subtype", kindCoding, beforeR5, beforeR5, []field{fieldSubtypeCode, fieldSubtype}, "What happened; code in R5"},
	{"transport", kindCoding, inAll, 0, []field{fieldTransport}, "The way by which the event was delivered"},
	{"type", kindCoding, beforeR5, beforeR5, []field{fieldTypeCategory, fieldType}, "The family of the event; the first category in R5"},
	{"user", kindIdentifier, inSTU3, inSTU3, []field{fieldAgentID, fieldPatientAgentID}, "An agent's user id"},
}

func lookUp(name string, v fhir.Version) *definition {
	for i := range definitions {
		if d := &definitions[i]; d.name == name && d.offered&familyOf(v) != 0 {
			return d
		}
	}
	return nil
}

// Parameters lists the search parameters of a version by name. The zero Version has those of all.
func Parameters(v fhir.Version) []Parameter {
	var list []Parameter
	for i := range definitions {
		if d := &definitions[i]; d == lookUp(d.name, v) {
			list = append(list, Parameter{d.name, d.fhirType(v), d.url(v), d.doc})
		}
	}
	return list
}

func (d *definition) fhirType(v fhir.Version) string {
	if d.name == "_profile" && v == fhir.R5 {
		return "reference"
	}
	return d.kind.fhirType()
}

func (d *definition) url(v fhir.Version) string {
	const base = "http://hl7.org/fhir/SearchParameter/"
	switch {
	case d.standard&familyOf(v) == 0:
		return ""
	case strings.HasPrefix(d.name, "_"):
		return base + "Resource-" + d.name[1:]
	case v == fhir.R5 && slices.Contains([]string{"code", "date", "encounter", "patient"}, d.name):
		return base + "clinical-" + d.name
	}
	return base + "AuditEvent-" + d.name
}
