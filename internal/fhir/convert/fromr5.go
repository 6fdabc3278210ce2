package convert

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// Codes of agent.network.type.
const (
	networkIP  = "2"
	networkURI = "5"
)

// eventFromR5 maps an R5 event to R4.
func (m *mapper) eventFromR5(dst, src *fhir.Node) {
	m.typesFromR5(dst, src)
	if occurred := src.Child("occurred"); occurred != nil && occurred.Type.Name == "dateTime" {
		period := dst.Add("period")
		m.put(period, "start", occurred)
		m.put(period, "end", occurred)
	} else {
		m.put(dst, "period", occurred)
	}
	m.outcomeFromR5(dst, src.Child("outcome"))
	m.putAll(dst, "purposeOfEvent", src.All("authorization"))
	for _, agent := range src.All("agent") {
		m.agentFromR5(m.backbone(dst, "agent", agent), agent)
	}
	if source := src.Child("source"); source != nil {
		n := m.backbone(dst, "source", source)
		if m.put(n, "site", source.Child("site").Child("display")) == nil {
			n.Set("site", label(source.Child("site"), "reference", "identifier"))
		}
		m.carry(n, source, "observer")
		m.putCodings(n, "type", source.All("type"))
	}
	entities := src.All("entity")
	m.patientFromR5(dst, src.Child("patient"), entities)
	for _, entity := range entities {
		m.entityFromR5(m.backbone(dst, "entity", entity), entity)
	}
}

func (m *mapper) typesFromR5(dst, src *fhir.Node) {
	category := firstCoding(src.All("category")...)
	code := src.Child("code")
	kind := cmp.Or(category, firstCoding(code))
	if m.put(dst, "type", cmp.Or(kind, src.Child("category"))) == nil {
		m.put(dst, "type", code)
	}
	require(dst, "type")
	// An R4 event with no subtype is written in R5 with a code that repeats the category.
	if codings := code.All("coding"); len(codings) != 1 || !codings[0].Equal(category) {
		m.putCodings(dst, "subtype", src.All("code"))
	}
}

// putCodings copies every coding of concepts. A concept with only a text gives a coding with only a display.
func (m *mapper) putCodings(dst *fhir.Node, name string, concepts []*fhir.Node) {
	var codings []*fhir.Node
	for _, concept := range concepts {
		if own := concept.All("coding"); len(own) > 0 {
			codings = append(codings, own...)
		} else {
			codings = append(codings, concept)
		}
	}
	m.putAll(dst, name, codings)
}

func (m *mapper) outcomeFromR5(dst, outcome *fhir.Node) {
	m.carry(dst, outcome, "modifierExtension") // must not hide in an ordinary extension
	dst.Set("outcome", outcomeOf(outcome.Child("code")))
	details := outcome.All("detail")
	if len(details) == 1 && m.put(dst, "outcomeDesc", details[0].Child("text")) != nil {
		return
	}
	var texts []string
	for _, detail := range details {
		if text := render(detail); text != "" {
			texts = append(texts, text)
		}
	}
	dst.Set("outcomeDesc", strings.Join(texts, "; "))
}

// patientFromR5 adds the patient entity, unless the entities already say that this is the patient.
func (m *mapper) patientFromR5(dst, patient *fhir.Node, entities []*fhir.Node) {
	if patient == nil {
		return
	}
	first := slices.IndexFunc(entities, m.namesPatient)
	if first >= 0 && patient.Equal(entities[first].Child("what")) && slices.ContainsFunc(entities, func(e *fhir.Node) bool {
		return patientRole(e) != nil && patient.Equal(e.Child("what"))
	}) {
		return
	}
	entity := dst.Add("entity")
	m.putAndName(entity, "what", patient)
	entity.Add("type").SetCoding(codesystem.EntityType, "1", "Person")
	entity.Add("role").SetCoding(codesystem.ObjectRole, "1", "Patient")
	m.made[patient] = entity
}

// putAndName copies a Reference, and moves its display to dst's name unless that is all it has.
func (m *mapper) putAndName(dst *fhir.Node, field string, ref *fhir.Node) {
	n := m.put(dst, field, ref)
	if display := n.Child("display"); display != nil && (n.Child("reference") != nil || n.Child("identifier") != nil) {
		n.Remove("display")
		dst.Attach("name", display)
	}
}

func (m *mapper) agentFromR5(dst, src *fhir.Node) {
	m.carry(dst, src, "type", "role")
	m.putAndName(dst, "who", known(src.Child("who")))
	if m.put(dst, "requestor", src.Child("requestor")) == nil {
		dst.Set("requestor", "false") // what R5 defines its absence to mean
	}
	m.carry(dst, src, "location", "policy")
	m.networkFromR5(dst, src.Child("network"))
	m.putAll(dst, "purposeOfUse", src.All("authorization"))
}

func (m *mapper) networkFromR5(agent, src *fhir.Node) {
	switch {
	case src == nil:
	case src.Type.Name == "Reference":
		if address := label(src, "display", "identifier", "reference"); address != "" {
			agent.Add("network").Set("address", address)
		}
	default:
		network := agent.Add("network")
		m.put(network, "address", src)
		if src.Type.Name == "uri" {
			network.Set("type", networkURI)
		} else if _, err := netip.ParseAddr(src.Value); err == nil {
			network.Set("type", networkIP)
		}
	}
}

func (m *mapper) entityFromR5(dst, src *fhir.Node) {
	if src.Child("query") != nil {
		m.carry(dst, src, "what") // sev-1: no name beside a query
	} else {
		m.putAndName(dst, "what", src.Child("what"))
	}
	role := patientRole(src)
	if role != nil {
		dst.Add("type").SetCoding(codesystem.EntityType, "1", "Person")
	}
	m.put(dst, "role", cmp.Or(role, src.Child("role")))
	m.putCodings(dst, "securityLabel", src.All("securityLabel"))
	m.carry(dst, src, "query")
	for _, detail := range src.All("detail") {
		m.detailFromR5(m.backbone(dst, "detail", detail), detail)
	}
}

func (m *mapper) detailFromR5(dst, src *fhir.Node) {
	kind := src.Child("type")
	value := src.Child("value")
	if m.put(dst, "type", kind.Child("text")) == nil {
		dst.Set("type", cmp.Or(firstCoding(kind).Text("code"), firstCoding(kind).Text("display")))
	}
	require(dst, "type")
	if m.put(dst, "value", value) == nil {
		n := dst.AddAs("value", "string")
		n.Value = render(value)
		if n.Value == "" {
			markUnknown(n)
		}
	}
}

// render returns a value of one of the types of R5's detail.value as text, or "".
func render(n *fhir.Node) string {
	if n == nil {
		return ""
	}
	pair := func(first, separator, second string) string {
		a := render(n.Child(first))
		b := render(n.Child(second))
		if a == "" && b == "" {
			return ""
		}
		return a + separator + b
	}
	switch {
	case n.Type.Name == "CodeableConcept":
		return cmp.Or(n.Text("text"), firstCoding(n).Text("display"), firstCoding(n).Text("code"))
	case n.Type.Is("Quantity"):
		return strings.TrimSpace(n.Text("comparator") + n.Text("value") + " " + cmp.Or(n.Text("unit"), n.Text("code")))
	case n.Type.Name == "Range":
		return pair("low", "..", "high")
	case n.Type.Name == "Ratio":
		return pair("numerator", ":", "denominator")
	case n.Type.Name == "Period":
		return pair("start", "/", "end")
	}
	return n.Value
}
