package dicom

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// The codes that make an object a patient.
const (
	typePerson    = "1"
	rolePatient   = "1"
	patientNumber = "2"
)

func (m *mapper) what(e *element, objectType, role string) {
	sent := e.peek("ParticipantObjectID")
	kindElement := e.child("ParticipantObjectIDTypeCode")
	patient := role == rolePatient || role == "" && (objectType == typePerson || objectType == "") &&
		(kindElement.peek("csd-code") == patientNumber || kindElement.peek("code") == patientNumber)
	if patient && namesNobody(sent) {
		return // the id and its kind stay behind as extras
	}
	e.take("ParticipantObjectID")
	kind := takeCoding(kindElement)
	if kind.system == "" && inRange(kind.code, 1, 12) {
		kind.system = codesystem.RFC3881
	}
	m.begin("what")
	defer m.end()
	if !patient {
		m.identifier(sent, kind)
		return
	}
	m.set("type", "Patient")
	ids := cx.Parse(sent)
	if token, ok := cx.ParseToken(sent); ok && len(ids) == 0 {
		ids = []cx.ID{token}
	}
	if len(ids) > 0 {
		m.patientIdentifiers(sent, ids, kind)
		return
	}
	if isPatientReference(sent) {
		m.set("reference", sent)
	}
	m.identifier(sent, kind)
}

func namesNobody(id string) bool {
	if system, value, found := strings.Cut(id, "|"); found && (system == "" || cx.IsURI(system) || cx.IsOID(system)) {
		id = value
	}
	return cx.IsPlaceholder(id)
}

// patientIdentifiers puts a list of ids into one entity, which shows that they all belong to one person.
func (m *mapper) patientIdentifiers(sent string, ids []cx.ID, kind coding) {
	if cx.UndoXMLEscapes(sent) != sent {
		m.repair("a patient id was escaped twice")
	}
	m.begin("identifier")
	m.patientIdentifier(ids[0], kind)
	m.end()
	for _, id := range ids[1:] {
		m.otherIDs++
		if m.otherIDs > maxOtherIDs {
			m.repair("the message's lists of patient ids are too long to map them all")
			break
		}
		m.beginExtension(otherIdentifierURL)
		m.beginValue("Identifier")
		m.patientIdentifier(id, coding{})
		m.end()
		m.end()
	}
	m.extension(originalIdentifierURL, "string", sent)
}

func (m *mapper) patientIdentifier(id cx.ID, kind coding) {
	var hl7 coding
	if code := collapse(id.Type); code != "" {
		hl7 = coding{system: codesystem.IdentifierType, code: code}
	}
	m.concept("type", kind, hl7)
	m.set("system", id.System)
	m.set("value", strings.TrimSpace(id.Value))
	m.begin("assigner")
	m.set("display", id.Namespace)
	m.end()
}

// isPatientReference recognises [base/]Patient/id[/_history/version].
func isPatientReference(s string) bool {
	parts := fhir.SplitReference(s)
	switch {
	case parts.Type != "Patient" || !isResourceID(parts.ID):
		return false
	case parts.Versioned && !isResourceID(parts.Version):
		return false
	case parts.Versioned && strings.HasSuffix(parts.ID, "Patient"):
		return false // stored messages were indexed without this reference, and must map the same again
	case parts.Base == "":
		return !strings.HasPrefix(s, "/")
	}
	return strings.HasPrefix(s, "http") && cx.IsURI(s[:len(parts.Base)+len("/")]) && !strings.ContainsAny(s, "?#")
}

func isResourceID(s string) bool {
	return s != "" && len(s) <= 64 && strings.Trim(s, "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789-.") == ""
}
