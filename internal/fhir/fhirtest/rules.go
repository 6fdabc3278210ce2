package fhirtest

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Package fhir's shapes hold no bindings or reference targets. This file lists those that the generator
// needs, and the elements that it must leave out because it cannot fill them validly.

// supported reports whether the generator can make a valid value of t.
func supported(t *fhir.Type) bool {
	return t.Kind == fhir.Primitive || t.Kind == fhir.Backbone || slices.Contains([]string{
		"Age", "Count", "Distance", "Dosage", "Duration", "Signature", "ParameterDefinition", "Contributor",
		"Address", "Annotation", "Attachment", "CodeableConcept", "CodeableReference", "Coding", "ContactDetail",
		"ContactPoint", "Expression", "ExtendedContactDetail", "Extension", "HumanName", "Identifier", "Meta", "Money", "Narrative",
		"Period", "Quantity", "Range", "Ratio", "Reference", "RelatedArtifact", "SampledData", "Timing", "UsageContext",
	}, t.Name)
}

// avoided reports whether to leave out f, if it is optional.
func avoided(n *fhir.Node, f *fhir.Field, nested bool) bool {
	t := n.Type
	switch {
	case !slices.ContainsFunc(f.Types, supported), !f.Choice && f.Types[0].Name == "code" && codesOf(t, f) == nil:
		return true
	case t.Kind == fhir.Resource && nested && (f.Name == "meta" || f.Name == "text"):
		return f.Name == "text" && t.Version < fhir.R4 // dom-1
	case t.Kind == fhir.Resource && !slices.Contains(wellKnown, t.Name):
		// Few invariants concern these.
		return !slices.Contains([]string{"extension", "status", "subject", "note", "data", "name"}, f.Name)
	case t.Name == "Timing.repeat":
		return !slices.Contains([]string{"when", "count", "dayOfWeek", "extension"}, f.Name)
	}
	return slices.Contains([]string{
		"Organization.contact", "Organization.telecom", "Organization.address",
		"Practitioner.communication", "PractitionerRole.communication", "Device.name", "SampledData.offsets",
	}, t.Name+"."+f.Name)
}

// wellKnown lists the resources whose optional elements are all generated.
var wellKnown = []string{
	"AuditEvent", "Patient", "Practitioner", "PractitionerRole", "RelatedPerson", "Organization",
	"Device", "Location", "OperationOutcome", "Basic",
}

// targets returns the resource types that f may point to, or nil if they are not known.
func (g *generator) targets(parent *fhir.Type, f *fhir.Field) []string {
	var names string
	switch parent.Name + "." + f.Name {
	case "AuditEvent.agent.who", "AuditEvent.agent.reference", "AuditEvent.source.observer":
		names = "Practitioner Organization Device Patient RelatedPerson" + g.since(fhir.R4Ballot1, " PractitionerRole") + g.since(fhir.R5, " CareTeam")
	case "AuditEvent.entity.what", "AuditEvent.entity.reference", "Extension.value":
		names = "Patient Patient Patient Patient Observation OperationOutcome Binary Bundle Parameters Basic Encounter Device " +
			"ProcedureRequest Media SubscriptionTopic Permission"
	case "AuditEvent.patient", "RelatedPerson.patient", "Observation.subject":
		names = "Patient"
	case "AuditEvent.agent.location", "AuditEvent.source.site":
		names = "Location"
	case "AuditEvent.agent.network":
		names = "Endpoint"
	case "AuditEvent.encounter":
		names = "Encounter"
	case "AuditEvent.basedOn":
		names = "CarePlan ServiceRequest"
	case "Identifier.assigner", "Patient.managingOrganization":
		names = "Organization"
	case "Patient.generalPractitioner":
		names = "Practitioner" + g.since(fhir.R4, " PractitionerRole")
	}
	return slices.DeleteFunc(strings.Fields(names), func(name string) bool { return g.version.Type(name) == nil })
}

func (g *generator) since(v fhir.Version, text string) string {
	if g.version >= v {
		return text
	}
	return ""
}

// codes returns the values that f is limited to, or nil.
func (g *generator) codes(parent *fhir.Type, f *fhir.Field) []string {
	if codes := codesOf(parent, f); codes != nil {
		return codes
	}
	if parent.Name == "Meta" && f.Name == "profile" {
		return []string{"https://example.org/fhir/StructureDefinition/audit", "https://example.org/fhir/StructureDefinition/audit|1.0"}
	}
	return nil
}

func codesOf(parent *fhir.Type, f *fhir.Field) []string {
	if f.Choice || f.Types[0].Name != "code" {
		return nil
	}
	g := generator{version: parent.Version}
	var codes string
	switch parent.Name + "." + f.Name {
	case "AuditEvent.action":
		codes = "C R U D E"
	case "AuditEvent.outcome":
		codes = "0 4 8 12"
	case "AuditEvent.severity":
		codes = "emergency warning informational debug"
	case "AuditEvent.agent.network.type":
		codes = "1 2 3 4 5"
	case "Coding.code", "Quantity.code":
		codes = "1 mg x-local"
	case "Identifier.use":
		codes = "usual official" + g.since(fhir.R4, " old")
	case "Address.use":
		codes = "work temp" + g.since(fhir.R4, " billing")
	case "Quantity.comparator":
		codes = "< >=" + g.since(fhir.R5, " ad")
	case "Timing.repeat.when":
		codes = "MORN HS" + g.since(fhir.R4, " NOON") + g.since(fhir.R5, " IMD")
	case "Narrative.status":
		codes = "generated additional"
	case "ContactPoint.system":
		codes = "phone email"
	case "Patient.gender", "Practitioner.gender":
		codes = "female male other unknown"
	case "Patient.link.type":
		codes = "seealso refer"
	case "Device.deviceName.type":
		codes = "user-friendly-name"
	case "Device.status":
		codes = "active inactive"
		if parent.Version < fhir.R5 {
			codes += " unknown"
		}
	case "OperationOutcome.issue.severity":
		codes = "error warning" + g.since(fhir.R5, " success")
	case "OperationOutcome.issue.code":
		codes = "invalid forbidden" + g.since(fhir.R4, " deleted")
	case "RelatedArtifact.type":
		codes = "citation" + g.since(fhir.R5, " cites")
	case "ParameterDefinition.use":
		codes = "in out"
	case "ParameterDefinition.type":
		codes = "string Patient" + g.since(fhir.R4, " canonical") + g.since(fhir.R5, " Permission")
	case "Contributor.type":
		codes = "author"
	case "Expression.language":
		codes = "text/fhirpath"
	case "Attachment.contentType", "Binary.contentType":
		codes = "text/plain application/pdf"
	case "Observation.status":
		codes = "final"
	case "Encounter.status":
		codes = "planned in-progress"
	case "Bundle.type":
		codes = "collection"
	case "Media.status":
		codes = "completed"
	case "Media.type":
		codes = "photo"
	case "Permission.combining":
		codes = "deny-overrides"
	case "SampledData.intervalUnit":
		codes = "s"
	case "CarePlan.intent", "ServiceRequest.intent", "ProcedureRequest.intent":
		codes = "plan order"
	case "CarePlan.status", "ServiceRequest.status", "ProcedureRequest.status", "Endpoint.status",
		"SubscriptionTopic.status", "Permission.status":
		codes = "active"
	default:
		if f.Name != "language" {
			return nil
		}
		codes = "en de-CH"
	}
	return strings.Fields(codes)
}

// vocabulary returns a code system for a Coding in field f of parent, and some of its codes.
func (g *generator) vocabulary(parent *fhir.Type, f *fhir.Field) (system string, codes []string) {
	base := "http://terminology.hl7.org/CodeSystem/"
	separator := "-"
	if g.version < fhir.R4 != g.chance(0.05) { // some senders use another version's URLs
		base = "http://hl7.org/fhir/"
		separator = "/"
	}
	switch parent.Name + "." + f.Name {
	case "AuditEvent.entity.type":
		return base + "audit-entity-type", []string{"1", "2"}
	case "AuditEvent.entity.role":
		return base + "object-role", []string{"1", "1", "4", "24"}
	case "AuditEvent.outcome.code":
		if g.chance(0.5) {
			return "http://hl7.org/fhir/issue-severity", []string{"success", "information", "warning", "error", "fatal"}
		}
		return "http://terminology.hl7.org/CodeSystem/audit-event-outcome", []string{"0", "4", "8", "12"}
	}
	switch g.IntN(4) {
	case 0:
		return base + "object-role", []string{"1", "4"}
	case 1:
		return base + "v3" + separator + "ActReason", []string{"TREAT", "ETREAT", "HTEST"}
	case 2:
		return "http://hl7.org/fhir/restful-interaction", []string{"read", "create"}
	}
	return "http://dicom.nema.org/resources/ontology/DCM", []string{"110110", "110114", "110152", "110153"}
}
