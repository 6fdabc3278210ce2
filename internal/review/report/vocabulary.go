package report

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// The kinds of record that several vocabularies have.
const (
	documents    = "documents"
	imaging      = "imaging studies"
	registration = "registration details"
	identifiers  = "patient identifiers"
	auditLog     = "the audit log"
)

func isRecordType(name string) bool {
	return event.IsTypeName(name) && slices.ContainsFunc([]fhir.Version{fhir.R4, fhir.R5, fhir.STU3}, func(v fhir.Version) bool {
		t := v.Type(name)
		return t != nil && t.Kind == fhir.Resource
	})
}

// recordWords names a resource type. It is "" for any other text, which may say anything.
func recordWords(resourceType string) string {
	switch resourceType {
	case "", "OperationOutcome", "Parameters", "Bundle":
		return ""
	case "Patient":
		return registration
	case "Observation":
		return "test results or measurements"
	case "Condition":
		return "diagnoses"
	case "AllergyIntolerance":
		return "allergies"
	case "MeasureReport":
		return "quality reports"
	case "MedicationRequest":
		return "prescriptions"
	case "Medication", "MedicationStatement", "MedicationAdministration", "MedicationDispense":
		return "medication records"
	case "Immunization":
		return "vaccinations"
	case "Encounter":
		return "visits"
	case "DocumentReference", "DocumentManifest", "Composition", "Binary":
		return documents
	case "ImagingStudy":
		return imaging
	case "ServiceRequest", "ProcedureRequest", "ReferralRequest":
		return "orders or referrals"
	case "Coverage", "Claim", "ClaimResponse", "ExplanationOfBenefit", "Account", "Invoice":
		return "insurance or billing records"
	case "FamilyMemberHistory":
		return "family history"
	case "RelatedPerson":
		return "details of relatives or carers"
	case "Practitioner", "PractitionerRole":
		return "staff details"
	case "QuestionnaireResponse":
		return "completed forms"
	case "Communication":
		return "messages"
	case "AuditEvent":
		return auditLog
	case "Appointment", "CarePlan", "CareTeam", "Consent", "DiagnosticReport", "Goal", "List", "Procedure", "Specimen", "Task":
		return spaced(resourceType) + "s"
	}
	if !isRecordType(resourceType) {
		return ""
	}
	return spaced(resourceType) + " records"
}

// ownDeed knows the repository's own subtypes, many of which DICOM can only call a security alert.
func ownDeed(c event.Coding) deed {
	if c.System != selfaudit.System {
		return deed{}
	}
	switch c.Code {
	case "purge":
		return deed{"purged|purge", "old entries from the audit log"}
	case "restore":
		return deed{"restored|restore", auditLog}
	case "import":
		return deed{"imported|import", "audit events"}
	case "export":
		return deed{"exported|export", "audit events"}
	case "hold":
		return deed{change, "a legal hold"}
	case "alerts-read":
		return deed{view, "alerts"}
	case "alert-reviewed":
		return deed{"reviewed|review", "an alert"}
	case "watch-list-changed":
		return deed{change, "the watch list"}
	case KindAccess.Subtype().Code:
		return deed{view, "an access report"}
	case KindDisclosures.Subtype().Code:
		return deed{view, "an accounting of disclosures"}
	case KindUser.Subtype().Code:
		return deed{view, "a report of a user's activity"}
	case KindSources.Subtype().Code:
		return deed{view, "the report on sources"}
	}
	return deed{}
}

func restDeed(c event.Coding) deed {
	if !c.Is(codesystem.Interaction, c.Code) {
		return deed{}
	}
	switch c.Code {
	case "read", "vread":
		return deed{view, anyRecord}
	case "history", "history-instance", "history-type", "history-system":
		return deed{"viewed the history of|view the history of", anyRecord}
	case "search", "search-type", "search-system", "search-compartment":
		return deed{find, anyRecord}
	case "create":
		return deed{create, anyRecord}
	case "update", "patch":
		return deed{change, anyRecord}
	case "delete":
		return deed{remove, anyRecord}
	case "operation":
		return deed{"ran an operation on|run an operation on", anyRecord}
	case "batch", "transaction":
		return deed{"sent a set of requests on|send a set of requests on", anyRecord}
	case "capabilities":
		return deed{view, "the server's capabilities"}
	}
	return deed{}
}

// dicomDeed knows the event ids and types of DICOM PS3.16, CID 400 to 403.
func dicomDeed(c event.Coding, action string) deed {
	if !c.Is(codesystem.DICOM, c.Code) {
		return deed{}
	}
	switch c.Code {
	case "110100":
		return deed{use, "an application"}
	case "110101":
		return deed{"read|read", auditLog}
	case "110102":
		return deed{"began sending|send", imaging}
	case "110103":
		return deed{actionVerb(action, use), imaging}
	case "110104":
		return deed{"transferred|transfer", imaging}
	case "110105":
		return deed{remove, imaging}
	case "110106":
		return deed{disclose, anyRecord}
	case "110107":
		return deed{"imported|import", anyRecord}
	case "110108":
		return deed{"joined or left|join or leave", "the network"}
	case "110109":
		return deed{actionVerb(action, use), "orders"}
	case "110110":
		return deed{actionVerb(action, use), anyRecord}
	case "110111":
		return deed{actionVerb(action, use), "procedure records"}
	case "110112":
		return deed{find, anyRecord}
	case "110113":
		return deed{raise, "a security alert"}
	case "110114", "110122":
		return deed{"signed in|sign in", ""}
	case "110123":
		return deed{"signed out|sign out", ""}
	}
	return dicomSystemDeed(c.Code)
}

func dicomSystemDeed(code string) deed {
	switch code {
	case "110120":
		return deed{"started|start", "an application"}
	case "110121":
		return deed{"stopped|stop", "an application"}
	case "110124":
		return deed{"joined|join", "the network"}
	case "110125":
		return deed{"left|leave", "the network"}
	case "110126":
		return deed{"authenticated|authenticate", "a connection"}
	case "110127":
		return deed{"started|start", "an emergency override"}
	case "110138":
		return deed{"ended|end", "an emergency override"}
	case "110128":
		return deed{change, "network settings"}
	case "110129", "110135":
		return deed{change, "security settings"}
	case "110130", "110131":
		return deed{change, "a system's configuration"}
	case "110132":
		return deed{use, "a restricted function"}
	case "110133":
		return deed{"stopped|stop", "audit recording"}
	case "110134":
		return deed{"started|start", "audit recording"}
	case "110136", "110137":
		return deed{change, "a user's permissions"}
	}
	return deed{}
}

// iheDeed knows IHE's transactions. It ignores the system, which senders spell in many ways.
func iheDeed(c event.Coding, action string) deed {
	switch c.Code {
	case "ITI-8", "ITI-30", "ITI-44", "ITI-93", "ITI-104":
		return deed{actionVerb(action, change), registration}
	case "ITI-31":
		return deed{actionVerb(action, change), "visits"}
	case "ITI-9", "ITI-45", "ITI-83":
		return deed{"looked up|look up", identifiers}
	case "ITI-10", "ITI-46", "ITI-64":
		return deed{"announced a change of|announce a change of", identifiers}
	case "ITI-21", "ITI-22", "ITI-47", "ITI-55", "ITI-78", "ITI-119":
		return deed{find, registration}
	case "ITI-18", "ITI-38", "ITI-51", "ITI-66", "ITI-67":
		return deed{find, documents}
	case "ITI-17", "ITI-39", "ITI-43", "ITI-68":
		return deed{retrieve, documents}
	case "ITI-15", "ITI-32", "ITI-41", "ITI-65", "ITI-80", "ITI-105":
		return deed{"submitted|submit", documents}
	case "ITI-14", "ITI-42", "ITI-61":
		return deed{"registered|register", documents}
	case "ITI-57", "ITI-92":
		return deed{change, "documents' details"}
	case "ITI-62", "ITI-86":
		return deed{remove, documents}
	case "PCC-44":
		return deed{find, anyRecord}
	case "AuthZ-Consent", "AuthZ-Role", "ITI-79":
		return deed{"asked for access to|get access to", theRecord}
	case "ITI-71":
		return deed{"obtained|obtain", "an access token"}
	case "ITI-81", "ITI-82":
		return deed{"read|read", auditLog}
	case "RAD-55", "RAD-69", "RAD-75":
		return deed{retrieve, imaging}
	}
	return deed{}
}

// lifecycleDeed knows ISO 21089's record lifecycle events.
func lifecycleDeed(c event.Coding) deed {
	if c.System != codesystem.ISOLifecycle {
		return deed{}
	}
	switch c.Code {
	case "access":
		return deed{view, anyRecord}
	case "originate":
		return deed{create, anyRecord}
	case "amend":
		return deed{change, anyRecord}
	case "destroy":
		return deed{remove, anyRecord}
	case "transmit":
		return deed{send, anyRecord}
	case "report":
		return deed{"printed or reported|print or report", anyRecord}
	case "verify":
		return deed{"verified|verify", anyRecord}
	case "hold":
		return deed{"placed a legal hold on|place a legal hold on", anyRecord}
	case "unhold":
		return deed{"lifted a legal hold on|lift a legal hold on", anyRecord}
	case "archive", "deprecate", "merge", "pseudonymize", "reactivate", "receive", "restore", "unmerge":
		return deed{c.Code + "d|" + c.Code, anyRecord}
	case "attest", "decrypt", "encrypt", "extract", "link", "transform", "unlink":
		return deed{c.Code + "ed|" + c.Code, anyRecord}
	case "deidentify", "reidentify":
		return deed{strings.TrimSuffix(c.Code, "y") + "ied|" + c.Code, anyRecord}
	}
	return deed{}
}
