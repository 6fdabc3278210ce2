package convert

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// targets returns the resource types that field f of parent may point to, where
// that differs between versions or a mapping fills the field. Nil allows any.
func targets(parent *fhir.Type, f *fhir.Field) []string {
	v := parent.Version
	switch (element{parent.Name, f.Name}) {
	case element{"AuditEvent.agent", "who"}, element{"AuditEvent.agent", "reference"}, element{"AuditEvent.source", "observer"}:
		switch v {
		case fhir.STU3:
			return actors[:5]
		case fhir.R5:
			return actors
		}
		return actors[:6]
	case element{"AuditEvent", "patient"}:
		return []string{"Patient"}
	case element{"AuditEvent.agent", "location"}:
		return []string{"Location"}
	case element{"Patient", "generalPractitioner"}:
		if v < fhir.R4 {
			return []string{"Organization", "Practitioner"}
		}
	case element{"Annotation", "author"}:
		return authors(v, 5)
	case element{"Basic", "author"}:
		return authors(v, 6)
	}
	return nil
}

// actors is ordered so that each version's agents are a prefix of it.
var actors = []string{"Device", "Organization", "Patient", "Practitioner", "RelatedPerson", "PractitionerRole", "CareTeam"}

// authors returns the targets of an author element, which in R4 ends at the given place in actors.
func authors(v fhir.Version, end int) []string {
	switch {
	case v < fhir.R4:
		return actors[2:5]
	case v < fhir.R5:
		return actors[1:end]
	}
	return nil
}

// literalType returns the type of resource that a literal reference names, or "".
func (m *mapper) literalType(literal string) string {
	if id, local := strings.CutPrefix(literal, "#"); local {
		return m.contained[id]
	}
	var name string
	if path, _, conditional := strings.Cut(literal, "?"); conditional {
		name = fhir.ConditionalType(path)
	} else {
		unversioned, _ := fhir.CutVersion(literal)
		name = fhir.SplitReference(unversioned).Type
	}
	if isResourceName(name, m.from) || isResourceName(name, m.to) {
		return name
	}
	return ""
}

func isResourceName(name string, v fhir.Version) bool {
	if name == "" || name[0] < 'A' || name[0] > 'Z' {
		return false
	}
	t := v.Type(name)
	return t != nil && t.Kind == fhir.Resource
}

// declaredType returns the resource type in Reference.type, or "".
func declaredType(ref *fhir.Node) string {
	return strings.TrimPrefix(ref.Text("type"), "http://hl7.org/fhir/StructureDefinition/")
}

// fitReference removes from ref any target that field f of parent may not point to. A
// verbatim copy may not be changed, so for one it reports false instead.
func (m *mapper) fitReference(parent *fhir.Type, f *fhir.Field, ref *fhir.Node) bool {
	allowed := targets(parent, f)
	if allowed == nil && !m.sameGeneration() {
		allowed = sharedTargets(parent, f)
	}
	refuses := func(name string) bool { return allowed != nil && name != "" && !slices.Contains(allowed, name) }
	literal := ref.Text("reference")
	id, local := strings.CutPrefix(literal, "#")
	var badLiteral bool
	switch {
	case literal == "#":
		badLiteral = m.to < fhir.R4 || m.verbatim
	case local && m.contained[id] == "":
		badLiteral = true
	case local && m.stubbed[id]:
		badLiteral = parent.Name != "Extension" && parent.Name != "AuditEvent.entity"
	case allowed != nil:
		badLiteral = refuses(m.literalType(literal))
	}
	badType := refuses(declaredType(ref)) || local && m.stubbed[id] && ref.Child("type") != nil
	if m.verbatim {
		return !badLiteral && !badType
	}
	if badType {
		ref.Remove("type")
	}
	if badLiteral {
		ref.Remove("reference")
		if !local {
			keepAsText(ref, literal)
		}
	}
	return true
}

// keepAsText leaves a literal that ref may not hold where a reader still sees it.
func keepAsText(ref *fhir.Node, literal string) {
	switch display := ref.Text("display"); {
	case ref.Child("identifier") == nil:
		ref.Add("identifier").Set("value", literal)
	case display == "":
		ref.Set("display", literal)
	default:
		ref.Set("display", display+" ("+literal+")")
	}
}

// label returns the first of a Reference's parts, in the order given, that has a text.
func label(ref *fhir.Node, parts ...string) string {
	for _, part := range parts {
		text := ref.Text(part)
		if part == "identifier" {
			text = ref.Child(part).Text("value")
		}
		if text != "" {
			return text
		}
	}
	return ""
}

// namesPatient reports whether an entity of any version from R4 on is about a patient.
func (m *mapper) namesPatient(entity *fhir.Node) bool {
	what := entity.Child("what")
	if name := m.literalType(what.Text("reference")); name != "" {
		return name == "Patient"
	}
	if what.Child("reference") == nil && what.Child("identifier") == nil {
		return false
	}
	if name := declaredType(what); name != "" {
		return name == "Patient"
	}
	return patientRole(entity) != nil || typedAsPatient(entity)
}

// patientRole returns the coding that gives entity the role Patient, or nil.
func patientRole(entity *fhir.Node) *fhir.Node {
	role := entity.Child("role")
	if isCodeOne(role, codesystem.ObjectRole) {
		return role
	}
	for _, coding := range role.All("coding") {
		if isCodeOne(coding, codesystem.ObjectRole) {
			return coding
		}
	}
	return nil
}

// typedAsPatient reports whether an entity's type says Patient, or says Person and it has no role.
func typedAsPatient(entity *fhir.Node) bool {
	kind := entity.Child("type")
	system := kind.Text("system")
	if kind.Text("code") == "Patient" {
		return system == codesystem.ResourceTypes || system == ""
	}
	return entity.Child("role") == nil && isCodeOne(kind, codesystem.EntityType)
}

// isCodeOne reports whether coding is code 1 of system, under its present URL, an earlier one or none.
func isCodeOne(coding *fhir.Node, system string) bool {
	written := coding.Text("system")
	return coding.Text("code") == "1" && (written == "" || fhir.SystemInR4(written) == system)
}
