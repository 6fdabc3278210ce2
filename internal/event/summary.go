package event

import (
	"encoding/base64"
	"strings"
	"time"
)

// TagSystem is the code system of the tags that the repository sets. A sender cannot set them.
const TagSystem = "urn:auditkeep:tag"

// The codes of TagSystem.
const (
	TagNonconformant   = "nonconformant"
	TagUnknownProfile  = "unknown-profile"
	TagUnknownModifier = "unknown-modifier"
	TagRepaired        = "repaired"
	TagSelfAudit       = "self-audit"
	// TagRejected marks what could be read of a rejected entry, which is served as no event.
	TagRejected = "rejected"
	// TagUndated and TagDayOnly mean that Summary.Recorded is the event's arrival, or the start of its day.
	TagUndated = "undated"
	TagDayOnly = "day-only"
	// TagZoneAssumed means that a FHIR event gave a time without a zone.
	TagZoneAssumed = "zone-assumed"
	// TagOwnID has as its reason the id that the sender gave the event.
	TagOwnID = "own-id"
)

// The types of entity.detail in which the repository's own events say whose
// trail was read. They mean nothing in an event that lacks TagSelfAudit.
const (
	DetailLogOfPatient           = "log-of-patient"            // a reference
	DetailLogOfPatientIdentifier = "log-of-patient-identifier" // as Identifier.Token writes it
)

// OtherIdentifierURL is the extension on a Reference that holds a further identifier of the same target.
const OtherIdentifierURL = "urn:auditkeep:extension:other-identifier"

// Origin is what the repository knows of an event apart from its content.
type Origin struct {
	// Base is the sender's base URL, which qualifies its relative references.
	Base string
	// Tags are the repository's own codes in TagSystem.
	Tags []string
}

// Summary is an AuditEvent in no particular version. It keeps no part of the
// element tree but its strings, which share the memory of the event's whole text:
// clone one that is to be kept for long. Code systems are as CanonicalSystem gives them.
type Summary struct {
	// Recorded is in UTC, and zero if the event gives no valid time.
	Recorded time.Time
	// Occurred is zero unless the event's period puts it before Recorded. See Happened.
	Occurred time.Time
	Period   Period

	// Type and Subtypes classify the event as STU3 and R4 do,
	// Categories and Codes as R5 does. Every event has both views.
	Type       Coding
	Subtypes   Codings
	Categories Codings
	Codes      Codings

	// Action is C, R, U, D, E or "".
	Action  string
	Outcome Outcome
	// Purposes are those of the whole event; each agent has its own too.
	Purposes Codings

	Agents []Agent
	Source Source
	// Entities includes R5's patient, as a person in the patient role.
	Entities []Entity
	// Patients has one member for each entity or agent that is a patient.
	// Two members may be one person: nothing but standing together proves it.
	Patients []Patient
	// LogOf is the patients whose trail was read, in the repository's own events.
	LogOf []Reference

	BasedOn   []Reference
	Encounter Reference

	Profiles []string
	// Tags holds the sender's tags and then the repository's.
	Tags     Codings
	Security Codings

	// Stated is set through State.
	Stated Meaning
	// Base is the sender's, which qualifies what is added later.
	Base string
}

// Period is when the activity took place. An end that is not given is zero;
// one given as a date is that date's first instant in UTC.
type Period struct{ Start, End time.Time }

// The values of Outcome.Code.
const (
	Success        = "0"
	MinorFailure   = "4"
	SeriousFailure = "8"
	MajorFailure   = "12"
)

// Outcome says whether the activity succeeded.
type Outcome struct {
	// Code is Success, one of the failures, or "" if the event does not say in a known code system.
	Code string
	// Codings is R5's outcome.code; earlier versions have only Code.
	Codings     Codings
	Description string

	// Implied is the code that the event gives in other words than its standard ones. Failed goes by it, and searches do not.
	Implied string
	// Refused is what an OperationOutcome or a decision says. Summary.Refusal knows more.
	Refused Answer
}

// Agent is a person, organisation or system that took part.
type Agent struct {
	Types, Roles Codings
	Who          Reference
	AltID, Name  string
	Requestor    bool
	// Location is the place's name or, lacking one, its reference.
	Location string
	Address  string
	Policies []string
	Purposes Codings
	// IsPatient is true if the agent stands in Summary.Patients.
	IsPatient bool
	// Inferred is set if the event does not list the agent so. Such agents stand last.
	Inferred Part
	// Organisation is where the agent's contained PractitionerRole has them working.
	Organisation string
	// TypedAsPerson is true if DICOM's UserTypeCode says so.
	TypedAsPerson bool
}

// Source is the system that reported the event.
type Source struct {
	// Name is the one that the source's settings give it, if any.
	Name     string
	Site     string
	Observer Reference
	Types    Codings
}

// Entity is data or an object that was used.
type Entity struct {
	What              Reference
	Type, Lifecycle   Coding
	Roles, Labels     Codings
	Name, Description string
	// Query is in base64, as sent.
	Query   string
	Details []Detail
	// IsPatient is true if the entity stands in Summary.Patients.
	IsPatient bool
	// FoundIn is set for a patient whom the event does not list as an entity. Such entities stand last.
	FoundIn string
}

// QueryText returns the decoded query, which need not be UTF-8.
func (e *Entity) QueryText() string { return decodeBase64(e.Query) }

// Detail is a named value of an entity.
type Detail struct {
	Type, Value string
	// Base64 is true if Value is encoded.
	Base64 bool
}

// Text returns the decoded value, which need not be UTF-8.
func (d Detail) Text() string {
	if d.Base64 {
		return decodeBase64(d.Value)
	}
	return d.Value
}

// Patient is the reference and identifiers that stand in one entity or agent,
// and so are known to be one person's.
type Patient struct {
	Reference
	// Actor is true for an agent, and false for the subject of the event.
	Actor bool
}

// decodeBase64 returns text that is not base64 as it is, so that nothing is hidden.
func decodeBase64(text string) string {
	data, err := base64.StdEncoding.DecodeString(strings.Join(strings.Fields(text), ""))
	if err != nil {
		return text
	}
	return string(data)
}
