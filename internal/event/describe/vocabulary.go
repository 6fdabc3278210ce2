package describe

import (
	"slices"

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

// IsRecordType reports whether a name is that of a resource type in some FHIR version.
func IsRecordType(name string) bool {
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
	if !IsRecordType(resourceType) {
		return ""
	}
	return spaced(resourceType) + " records"
}

// ownAction knows the repository's own subtypes, many of which DICOM can only call a security alert.
func ownAction(c event.Coding) action {
	if c.System != selfaudit.System {
		return action{}
	}
	switch c.Code {
	case "purge":
		return action{"purged|purge", "old entries from the audit log"}
	case "restore":
		return action{"restored|restore", auditLog}
	case "import":
		return action{"imported|import", "audit events"}
	case "export":
		return action{"exported|export", "audit events"}
	case "hold":
		return action{change, "a legal hold"}
	case "directory-read":
		return action{view, "the directory of people"}
	case "directory-changed":
		return action{change, "the directory of people"}
	case "alerts-read":
		return action{view, "alerts"}
	case "alert-reviewed":
		return action{"reviewed|review", "an alert"}
	case "watch-list-changed":
		return action{change, "the watch list"}
	case "report-access":
		return action{view, "an access report"}
	case "report-disclosures":
		return action{view, "an accounting of disclosures"}
	case "report-user":
		return action{view, "a report of a user's activity"}
	case "report-sources":
		return action{view, "the report on sources"}
	}
	return action{}
}

func restAction(c event.Coding) action {
	if !c.Is(codesystem.Interaction, c.Code) {
		return action{}
	}
	switch c.Code {
	case "read", "vread":
		return action{view, anyRecord}
	case "history", "history-instance", "history-type", "history-system":
		return action{viewHistory, anyRecord}
	case "search", "search-type", "search-system", "search-compartment":
		return action{find, anyRecord}
	case "create":
		return action{create, anyRecord}
	case "update", "patch":
		return action{change, anyRecord}
	case "delete":
		return action{remove, anyRecord}
	case "operation":
		return action{operate, anyRecord}
	case "batch", "transaction":
		return action{sendBatch, anyRecord}
	case "capabilities":
		return action{view, "the server's capabilities"}
	}
	return action{}
}

// dicomAction knows the event ids and types of DICOM PS3.16, CID 400 to 403.
func dicomAction(c event.Coding, crud string) action {
	if !c.Is(codesystem.DICOM, c.Code) {
		return action{}
	}
	switch c.Code {
	case "110100":
		return action{use, "an application"}
	case "110101":
		return action{"read|read", auditLog}
	case "110102":
		return action{beginSending, imaging}
	case "110103":
		return action{actionVerb(crud, use), imaging}
	case "110104":
		return action{transfer, imaging}
	case "110105":
		return action{remove, imaging}
	case "110106":
		return action{disclose, anyRecord}
	case "110107":
		return action{importing, anyRecord}
	case "110108":
		return action{"joined or left|join or leave", "the network"}
	case "110109":
		return action{actionVerb(crud, use), "orders"}
	case "110110":
		return action{actionVerb(crud, use), anyRecord}
	case "110111":
		return action{actionVerb(crud, use), "procedure records"}
	case "110112":
		return action{find, anyRecord}
	case "110113":
		return action{raise, "a security alert"}
	case "110114", "110122":
		return action{signIn, ""}
	case "110123":
		return action{signOut, ""}
	}
	return dicomSystemAction(c.Code)
}

func dicomSystemAction(code string) action {
	switch code {
	case "110120":
		return action{"started|start", "an application"}
	case "110121":
		return action{"stopped|stop", "an application"}
	case "110124":
		return action{"joined|join", "the network"}
	case "110125":
		return action{"left|leave", "the network"}
	case "110126":
		return action{"authenticated|authenticate", "a connection"}
	case "110127":
		return action{"started|start", "an emergency override"}
	case "110138":
		return action{"ended|end", "an emergency override"}
	case "110128":
		return action{change, "network settings"}
	case "110129", "110135":
		return action{change, "security settings"}
	case "110130", "110131":
		return action{change, "a system's configuration"}
	case "110132":
		return action{use, "a restricted function"}
	case "110133":
		return action{"stopped|stop", "audit recording"}
	case "110134":
		return action{"started|start", "audit recording"}
	case "110136", "110137":
		return action{change, "a user's permissions"}
	}
	return action{}
}

// iheAction knows IHE's transactions. It ignores the system, which senders spell in many ways.
func iheAction(c event.Coding, crud string) action {
	switch c.Code {
	case "ITI-8", "ITI-30", "ITI-44", "ITI-93", "ITI-104":
		return action{actionVerb(crud, change), registration}
	case "ITI-31":
		return action{actionVerb(crud, change), "visits"}
	case "ITI-9", "ITI-45", "ITI-83":
		return action{lookUp, identifiers}
	case "ITI-10", "ITI-46", "ITI-64":
		return action{"announced a change of|announce a change of", identifiers}
	case "ITI-21", "ITI-22", "ITI-47", "ITI-55", "ITI-78", "ITI-119":
		return action{find, registration}
	case "ITI-18", "ITI-38", "ITI-51", "ITI-66", "ITI-67":
		return action{find, documents}
	case "ITI-17", "ITI-39", "ITI-43", "ITI-68":
		return action{retrieve, documents}
	case "ITI-15", "ITI-32", "ITI-41", "ITI-65", "ITI-80", "ITI-105":
		return action{submit, documents}
	case "ITI-14", "ITI-42", "ITI-61":
		return action{register, documents}
	case "ITI-57", "ITI-92":
		return action{change, "documents' details"}
	case "ITI-62", "ITI-86":
		return action{remove, documents}
	case "PCC-44":
		return action{find, anyRecord}
	case "AuthZ-Consent", "AuthZ-Role", "ITI-79":
		return action{"asked for access to|get access to", theRecord}
	case "ITI-71":
		return action{"obtained|obtain", "an access token"}
	case "ITI-81", "ITI-82":
		return action{"read|read", auditLog}
	case "ITI-48":
		return action{retrieve, "a value set"}
	case "RAD-14", "RAD-129":
		return action{find, imaging}
	case "RAD-8", "RAD-68", "RAD-108":
		return action{submit, imaging}
	case "RAD-16", "RAD-55", "RAD-69", "RAD-75", "RAD-107":
		return action{retrieve, imaging}
	}
	return action{}
}
