package convert

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// eventToR5 maps an R4 event to R5.
func (m *mapper) eventToR5(dst, src *fhir.Node) {
	m.put(dst, "category", known(src.Child("type")))
	if subtypes := src.All("subtype"); len(subtypes) > 0 {
		m.putAll(dst.Add("code"), "coding", subtypes)
	} else {
		m.put(dst, "code", known(src.Child("type")))
	}
	require(dst, "code")
	m.occurredToR5(dst, src.Child("period"))
	m.outcomeToR5(dst, src)
	m.putAll(dst, "authorization", src.All("purposeOfEvent"))
	entities := m.patientToR5(dst, src.All("entity"))
	for _, agent := range src.All("agent") {
		m.agentToR5(m.backbone(dst, "agent", agent), agent)
	}
	if source := src.Child("source"); source != nil {
		n := m.backbone(dst, "source", source)
		if site := source.Child("site"); site != nil {
			m.put(n.Add("site"), "display", site)
		}
		m.carry(n, source, "observer", "type")
	}
	for _, entity := range entities {
		m.entityToR5(m.backbone(dst, "entity", entity), entity)
	}
}

func (m *mapper) occurredToR5(dst, period *fhir.Node) {
	if start := period.Child("start"); start != nil && len(period.Children) == 2 && start.Equal(period.Child("end")) {
		period = start
	}
	m.put(dst, "occurred", period)
}

func (m *mapper) outcomeToR5(dst, src *fhir.Node) {
	code := src.Text("outcome")
	description := src.Child("outcomeDesc")
	if code == "" && description == nil {
		return
	}
	outcome := dst.Add("outcome")
	if code != "" {
		outcome.Add("code").SetCoding(codesystem.Outcome, code, outcomeDisplay(code))
	}
	require(outcome, "code")
	if description != nil {
		m.put(outcome.Add("detail"), "text", description)
	}
}

// patientToR5 fills patient from the first entity that names one, and returns the entities that remain. That
// entity is dropped only if converting back to R4, which puts the patient first, would rebuild it.
func (m *mapper) patientToR5(dst *fhir.Node, entities []*fhir.Node) []*fhir.Node {
	i := slices.IndexFunc(entities, m.namesPatient)
	if i < 0 {
		return entities
	}
	entity := entities[i]
	patient := m.putNamed(dst, "patient", entity.Child("what"), entity.Child("name"))
	if i > 0 || patientRole(entity) == nil || !holdsOnly(entity, "what", "type", "role", "name") {
		return entities
	}
	m.made[entity] = patient
	return entities[1:]
}

// putNamed copies a Reference and gives it name as its display, if it has none. Either may be nil.
func (m *mapper) putNamed(dst *fhir.Node, field string, ref, name *fhir.Node) *fhir.Node {
	n := m.put(dst, field, ref)
	if name != nil && n.Child("display") == nil {
		if n == nil {
			n = dst.Add(field)
		}
		m.put(n, "display", name)
	}
	return n
}

func (m *mapper) agentToR5(dst, src *fhir.Node) {
	network := src.Child("network")
	m.carry(dst, src, "type", "role")
	m.carry(dst, network, "modifierExtension") // must not hide in an ordinary extension
	m.putNamed(dst, "who", src.Child("who"), src.Child("name"))
	require(dst, "who")
	m.carry(dst, src, "requestor", "location", "policy")
	if address := network.Child("address"); address != nil {
		kind := "string"
		if network.Text("type") == networkURI && !strings.ContainsAny(address.Value, spaces) {
			kind = "uri"
		}
		dst.Attach("network", m.copyAs(m.to.Type(kind), address))
	}
	m.putAll(dst, "authorization", src.All("purposeOfUse"))
}

func (m *mapper) entityToR5(dst, src *fhir.Node) {
	what := m.putNamed(dst, "what", src.Child("what"), src.Child("name"))
	m.carry(dst, src, "role", "securityLabel", "query")
	// R5 has no entity.type, so what the type alone conveyed must go into another element.
	if m.namesPatient(src) && !m.namesPatient(dst) {
		if dst.Child("role") == nil {
			dst.Add("role").Add("coding").SetCoding(codesystem.ObjectRole, "1", "Patient")
		} else {
			what.Set("type", "Patient")
		}
	}
	for _, detail := range src.All("detail") {
		n := m.backbone(dst, "detail", detail)
		if kind := known(detail.Child("type")); kind != nil {
			m.put(n.Add("type"), "text", kind)
		}
		require(n, "type")
		m.carry(n, detail, "value")
	}
}
