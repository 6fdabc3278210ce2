package mend

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// moves lists where an element may go that its type lacks: mostly, its names in the other versions.
// The first place that the version has, and that is free, is taken.
var moves = map[string][]string{
	"AuditEvent.type":             {"category"},
	"AuditEvent.subtype":          {"code"},
	"AuditEvent.category":         {"type", "subtype"},
	"AuditEvent.code":             {"subtype"},
	"AuditEvent.period":           {"occurredPeriod"},
	"AuditEvent.occurredPeriod":   {"period"},
	"AuditEvent.occurredDateTime": {"period.start"},
	"AuditEvent.dateTime":         {"recorded"},
	"AuditEvent.outcomeDesc":      {"outcome.detail"},
	"AuditEvent.purposeOfEvent":   {"authorization"},
	"AuditEvent.authorization":    {"purposeOfEvent"},
	"AuditEvent.participant":      {"agent"},
	"AuditEvent.agents":           {"agent"},
	"AuditEvent.object":           {"entity"},
	"AuditEvent.entities":         {"entity"},

	"AuditEvent.agent.who":           {"reference"},
	"AuditEvent.agent.reference":     {"who"},
	"AuditEvent.agent.userId":        {"who.identifier", "altId"},
	"AuditEvent.agent.identifier":    {"who.identifier", "userId"},
	"AuditEvent.agent.altId":         {"who.identifier"},
	"AuditEvent.agent.name":          {"who.display"},
	"AuditEvent.agent.display":       {"name", "who.display"},
	"AuditEvent.agent.type":          {"role"},
	"AuditEvent.agent.requester":     {"requestor"},
	"AuditEvent.agent.network":       {"networkString"},
	"AuditEvent.agent.networkString": {"network.address"},
	"AuditEvent.agent.networkUri":    {"network.address"},
	"AuditEvent.agent.purposeOfUse":  {"authorization"},
	"AuditEvent.agent.authorization": {"purposeOfUse"},

	"AuditEvent.source.identifier": {"observer.identifier"},
	"AuditEvent.source.observer":   {"identifier"},

	"AuditEvent.entity.what":       {"reference"},
	"AuditEvent.entity.reference":  {"what"},
	"AuditEvent.entity.identifier": {"what.identifier"},
	"AuditEvent.entity.name":       {"what.display"},

	"AuditEvent.entity.detail.value":             {"valueString"},
	"AuditEvent.entity.detail.valueString":       {"value"},
	"AuditEvent.entity.detail.valueBase64Binary": {"value"},
	"AuditEvent.outcome.system":                  {"code.system"},

	"CodeableConcept.system":  {"coding.system"},
	"CodeableConcept.code":    {"coding.code"},
	"CodeableConcept.display": {"coding.display"},
	"Coding.text":             {"display"},
	"Identifier.reference":    {"value"},
	"Reference.system":        {"identifier.system"},
	"Reference.value":         {"identifier.value"},
	"Reference.resourceType":  {"type"},
	"Reference.uri":           {"reference"},
}

// move finds another place for a member that n's type lacks, and reports whether there was one.
func (m *mender) move(n *fhir.Node, stranger member) bool {
	m.misfit += costOfMoving
	path := n.Type.Name + "." + stranger.name
	if path == "AuditEvent.patient" {
		for _, patient := range stranger.value.list() {
			m.addPatient(patient)
		}
		return true
	}
	places := moves[path]
	if strings.HasPrefix(stranger.name, "value") && (n.Type.Name == "Extension" || n.Type.Name == "AuditEvent.entity.detail") {
		places = slices.Concat(places, []string{"valueString"})
	}
	for _, place := range places {
		if m.moveTo(n, place, stranger.value) {
			return true
		}
	}
	return m.carry(n, stranger)
}

// moveTo puts a value at a path of one or two names below n, if that is free.
func (m *mender) moveTo(n *fhir.Node, path string, v *value) bool {
	first, rest, deeper := strings.Cut(path, ".")
	s := slotFor(n.Type, first)
	switch {
	case s.field == nil, deeper && s.typ.Kind == fhir.Primitive:
		return false
	case deeper && has(n, s.field):
		return m.moveTo(n.Child(s.field.Name), rest, v)
	case deeper:
		m.put(n, s, object(member{rest, v}), nil)
	case has(n, s.field) && !s.field.Repeats:
		return false
	case s.typ.Name == "CodeableConcept" && !s.field.Repeats && len(v.items) > 1:
		m.put(n, s, object(member{"coding", v}), nil) // R4's subtypes are the codings of R5's one code
	default:
		m.put(n, s, v, nil)
	}
	return true
}

// addPatient adds the entity that stands for R5's patient.
func (m *mender) addPatient(reference *value) {
	if !reference.isEmpty() {
		m.furtherEntities = append(m.furtherEntities, object(member{"what", reference}, member{"role", coding(codesystem.ObjectRole, "1")}))
	}
}

// carry puts an element that only another version has into FHIR's extension for it, which reports and searches read.
func (m *mender) carry(n *fhir.Node, stranger member) bool {
	if !strings.HasPrefix(n.Type.Name, "AuditEvent") {
		return false
	}
	extensions := slotFor(n.Type, "extension")
	for _, version := range []fhir.Version{fhir.R4, fhir.R5} {
		t := version.Type(n.Type.Name)
		if t == nil {
			continue
		}
		f := t.Field(stranger.name)
		if f == nil || f.Choice || slotFor(extensions.typ, "value"+f.Types[0].Name).field == nil {
			continue
		}
		url := codesystem.CorePrefix + version.Number()[:len("4.0")] + "/StructureDefinition/extension-" + t.Name + "." + f.Name
		items := stranger.value.list()
		for _, item := range items[:min(len(items), maxStrangers)] {
			m.put(n, extensions, object(member{"url", textValue(url)}, member{"value" + f.Types[0].Name, item}), nil)
		}
		return true
	}
	return false
}

// withoutDSTU2Event lifts the members of `event`, in which DSTU2 kept the type, the time and the outcome.
func withoutDSTU2Event(root *value) *value {
	inner := root.get("event")
	if !inner.hasAny("dateTime", "type") {
		return root
	}
	return object(slices.Concat(root.without("event").members, inner.members)...)
}
