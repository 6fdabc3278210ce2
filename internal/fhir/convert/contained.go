package convert

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// stableResource reports whether the elements that a resource shares by name
// between versions also share their meaning, and limits.go knows how their
// codes and targets differ. These are the resources that an event's own
// elements can point to.
func stableResource(name string) bool {
	switch name {
	case "Patient", "Practitioner", "PractitionerRole", "RelatedPerson", "Organization",
		"Device", "Location", "OperationOutcome", "Basic":
		return true
	}
	return false
}

// travels reports whether a resource of the named type keeps that type in the target version.
func (m *mapper) travels(name string) bool {
	switch name {
	case "Binary", "Parameters", "Observation", "Endpoint", "CareTeam", "DocumentReference", "List":
		return true // only whole, since they are not divisible
	case "Evidence", "EvidenceVariable": // dom-r4b
		return false
	}
	return stableResource(name) || m.sameGeneration()
}

// sameGeneration reports whether the two versions are R4 and R4B.
func (m *mapper) sameGeneration() bool {
	return min(m.from, m.to) == fhir.R4 && max(m.from, m.to) == fhir.R4B
}

// sharedTargets returns the target types that all versions allow for field f of a resource that
// is copied whole. It is nil, which allows any, unless the versions differ.
func sharedTargets(parent *fhir.Type, f *fhir.Field) []string {
	var names string
	switch (element{parent.Name, f.Name}) {
	case element{"Observation", "basedOn"}:
		names = "CarePlan DeviceRequest ImmunizationRecommendation MedicationRequest NutritionOrder"
		if parent.Version >= fhir.R4 {
			names += " ServiceRequest"
		}
	case element{"Observation", "subject"}, element{"List", "subject"}:
		names = "Patient Group Device Location"
	case element{"DocumentReference", "subject"}:
		names = "Patient Practitioner Group Device"
	case element{"Observation", "specimen"}:
		names = "Specimen"
	case element{"Observation", "partOf"}:
		names = "MedicationAdministration MedicationDispense MedicationStatement Procedure Immunization ImagingStudy"
	case element{"Observation", "derivedFrom"}:
		names = "DocumentReference ImagingStudy QuestionnaireResponse Observation MolecularSequence"
	case element{"DocumentReference.context", "encounter"}:
		names = "Encounter"
	case element{"DocumentReference", "author"}:
		return actors[:5]
	case element{"List", "source"}:
		names = "Practitioner Patient Device"
	case element{"Observation", "performer"}, element{"CareTeam.participant", "member"}, element{"DocumentReference", "authenticator"}:
		if parent.Version < fhir.R4 {
			names = "Practitioner Organization Patient RelatedPerson"
		}
	}
	if names == "" {
		return nil
	}
	return strings.Fields(names)
}

// putContained copies the contained resources. One that cannot be written in
// the target becomes a Basic with the same id, so that references still resolve.
func (m *mapper) putContained(dst *fhir.Node, resources []*fhir.Node) {
	if len(resources) == 0 {
		return
	}
	m.contained = containedTypes(resources)
	m.stubbed = map[string]bool{}
	copies := m.copyResources(dst.Type, resources)
	if len(m.stubbed) > 0 {
		// Only now is it known which references between them point at a Basic.
		copies = m.copyResources(dst.Type, resources)
	}
	attachAll(dst, "contained", copies)
}

func (m *mapper) copyResources(event *fhir.Type, resources []*fhir.Node) []*fhir.Node {
	copies := make([]*fhir.Node, len(resources))
	for i, src := range resources {
		n := m.copyInto(event, event.Field("contained"), src)
		if n == nil {
			n = m.stub(src)
		}
		if meta := n.Child("meta"); meta != nil && m.to >= fhir.R4 {
			meta.Remove("security") // dom-5
		}
		copies[i] = n
	}
	return copies
}

func (m *mapper) stub(src *fhir.Node) *fhir.Node {
	system := codesystem.ResourceTypes
	if m.from == fhir.R5 {
		system = codesystem.ResourceTypesR5
	}
	basic := &fhir.Node{Type: m.to.Type("Basic")}
	basic.Set("id", src.Text("id"))
	basic.Add("code").Add("coding").SetCoding(system, src.Type.Name, "").Set("version", m.from.Number())
	m.made[src] = basic
	m.stubbed[src.Text("id")] = true
	return basic
}

func containedTypes(resources []*fhir.Node) map[string]string {
	if len(resources) == 0 {
		return nil
	}
	types := make(map[string]string, len(resources))
	for _, r := range resources {
		if id := r.Text("id"); id != "" {
			types[id] = r.Type.Name
		}
	}
	return types
}

// unreferenced returns the ids of the contained resources that no Reference in event points to.
func unreferenced(event *fhir.Node) []string {
	resources := event.All("contained")
	if len(resources) == 0 {
		return nil
	}
	literals := map[string]bool{}
	anyBelow(event, func(n *fhir.Node) bool {
		if n.Type.Name == "Reference" {
			literals[n.Text("reference")] = true
		}
		return false
	})
	var ids []string
	for _, r := range resources {
		if id := r.Text("id"); id != "" && !literals["#"+id] && !justified(event, r) {
			ids = append(ids, id)
		}
	}
	return ids
}

// justified reports whether resource meets dom-3 by pointing at its container, as it may from R4 on.
func justified(event, resource *fhir.Node) bool {
	return event.Type.Version >= fhir.R4 && anyBelow(resource, func(n *fhir.Node) bool {
		return n.Type.Name == "Reference" && n.Text("reference") == "#"
	})
}
