package convert

import (
	"encoding/base64"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// eventBeforeR5 maps between R4 and STU3, the ballot or R4B, in either
// direction. They differ in how they point at things and in a few elements.
func (m *mapper) eventBeforeR5(dst, src *fhir.Node) {
	m.carry(dst, src, "type", "subtype", "period", "outcome", "outcomeDesc", "purposeOfEvent")
	for _, agent := range src.All("agent") {
		m.agentBeforeR5(m.backbone(dst, "agent", agent), agent)
	}
	if source := src.Child("source"); source != nil {
		m.sourceBeforeR5(m.backbone(dst, "source", source), source)
	}
	for _, entity := range src.All("entity") {
		m.entityBeforeR5(m.backbone(dst, "entity", entity), entity)
	}
}

func (m *mapper) agentBeforeR5(dst, src *fhir.Node) {
	roles := src.All("role")
	switch {
	case m.to == fhir.STU3:
		m.put(dst, "role", src.Child("type"))
	case m.from == fhir.STU3 && len(roles) > 0 && isParticipation(roles[0]):
		m.put(dst, "type", roles[0])
		roles = roles[1:]
	default:
		m.carry(dst, src, "type")
	}
	m.putAll(dst, "role", roles)
	m.putPointer(dst, src, "who", "userId")
	m.carry(dst, src, "altId", "name", "requestor", "location", "policy", "media", "network", "purposeOfUse")
}

func (m *mapper) sourceBeforeR5(dst, src *fhir.Node) {
	m.carry(dst, src, "site", "type")
	observer := src.Child("observer")
	switch {
	case m.from < fhir.R4:
		m.put(dst.Add("observer"), "identifier", src.Child("identifier"))
	case m.to >= fhir.R4:
		m.put(dst, "observer", observer)
	case m.put(dst, "identifier", observer.Child("identifier")) == nil:
		if text := label(observer, "reference", "display"); text != "" {
			dst.Add("identifier").Set("value", text)
		}
		require(dst, "identifier")
	}
}

func (m *mapper) entityBeforeR5(dst, src *fhir.Node) {
	m.putPointer(dst, src, "what", "identifier")
	m.carry(dst, src, "type", "role", "lifecycle", "securityLabel", "name", "description", "query")
	if m.to < fhir.R4 {
		m.restateTargetType(dst, src)
	}
	for _, detail := range src.All("detail") {
		n := m.backbone(dst, "detail", detail)
		m.carry(n, detail, "type", "value")
		if n.Child("value") != nil {
			continue
		}
		if text := detail.Text("value"); text != "" {
			n.AddAs("value", "base64Binary").Value = base64.StdEncoding.EncodeToString([]byte(text))
		} else {
			markUnknown(n.AddAs("value", "base64Binary"))
		}
	}
}

// restateTargetType sets dst's codes to show whether the entity is a patient, if src
// shows it only in Reference.type. Versions before R4 lack that element.
func (m *mapper) restateTargetType(dst, src *fhir.Node) {
	what := src.Child("what")
	declared := declaredType(what)
	if declared == "" || m.literalType(what.Text("reference")) != "" {
		return
	}
	if isPatient := declared == "Patient"; isPatient != (patientRole(src) != nil || typedAsPatient(src)) {
		if !isPatient && patientRole(src) != nil {
			dst.Remove("role")
		}
		dst.Remove("type")
		dst.Add("type").SetCoding(codesystem.ResourceTypes, declared, "")
	}
}

// putPointer maps between R4's one Reference, called joined, and the earlier
// pair of "reference" and an Identifier called identifier.
func (m *mapper) putPointer(dst, src *fhir.Node, joined, identifier string) {
	switch {
	case m.from < fhir.R4:
		ref := m.put(dst, joined, src.Child("reference"))
		if id := src.Child(identifier); id != nil {
			if ref == nil {
				ref = dst.Add(joined)
			}
			ref.Remove("identifier")
			m.put(ref, "identifier", id)
		}
	case m.to < fhir.R4:
		ref := m.put(dst, "reference", src.Child(joined))
		if id := ref.Child("identifier"); id != nil {
			ref.Remove("identifier")
			dst.Attach(identifier, id)
		}
		if ref != nil && hollow(ref) {
			dst.Remove("reference")
		}
	default:
		m.carry(dst, src, joined)
	}
}
