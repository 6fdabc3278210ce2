// Package codesystem names the code systems that audit events use.
package codesystem

// What the URLs of several systems start with.
const (
	CorePrefix        = "http://hl7.org/fhir/"
	TerminologyPrefix = "http://terminology.hl7.org/CodeSystem/"
	BALPPrefix        = "https://profiles.ihe.net/ITI/BALP/CodeSystem/"
	OIDPrefix         = "urn:oid:"
)

// FHIR's own systems.
const (
	Action        = CorePrefix + "audit-event-action"
	Interaction   = CorePrefix + "restful-interaction"
	IssueSeverity = CorePrefix + "issue-severity"
	ResourceTypes = CorePrefix + "resource-types"
	// ResourceTypesR5 and OutcomeR4 are the URLs of ResourceTypes in R5, and of Outcome before R5.
	ResourceTypesR5 = CorePrefix + "fhir-types"
	OutcomeR4       = CorePrefix + "audit-event-outcome"
)

// Systems of HL7 Terminology.
const (
	ActCode               = TerminologyPrefix + "v3-ActCode"
	ActReason             = TerminologyPrefix + "v3-ActReason"
	Confidentiality       = TerminologyPrefix + "v3-Confidentiality"
	DICOMLifecycle        = TerminologyPrefix + "dicom-audit-lifecycle"
	EntityType            = TerminologyPrefix + "audit-entity-type"
	EventType             = TerminologyPrefix + "audit-event-type"
	ExtraSecurityRole     = TerminologyPrefix + "extra-security-role-type"
	IdentifierType        = TerminologyPrefix + "v2-0203"
	ISOLifecycle          = TerminologyPrefix + "iso-21089-lifecycle"
	ObjectRole            = TerminologyPrefix + "object-role"
	Outcome               = TerminologyPrefix + "audit-event-outcome"
	Participation         = TerminologyPrefix + "v3-ParticipationType"
	ProvenanceParticipant = TerminologyPrefix + "provenance-participant-type"
	RoleClass             = TerminologyPrefix + "v3-RoleClass"
	SourceType            = TerminologyPrefix + "security-source-type"
)

// Systems of DICOM, IHE and the IETF.
const (
	DICOM          = "http://dicom.nema.org/resources/ontology/DCM"
	IHETransaction = "urn:ihe:event-type-code"
	UserAgentTypes = BALPPrefix + "UserAgentTypes"
	Language       = "urn:ietf:bcp:47"
	RFC3881        = "urn:ietf:rfc:3881"
)
