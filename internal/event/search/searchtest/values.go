package searchtest

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// value is one thing that a parameter can match: a code, an identifier, a literal reference or a text.
type value struct{ system, code, display, typ string }

// at returns the elements at each of the dotted paths.
func at(root *fhir.Node, paths ...string) (found []*fhir.Node) {
	for _, path := range paths {
		level := []*fhir.Node{root}
		for name := range strings.SplitSeq(path, ".") {
			var next []*fhir.Node
			for _, n := range level {
				next = append(next, n.All(name)...)
			}
			level = next
		}
		found = append(found, level...)
	}
	return found
}

// plain reads primitives, Codings and CodeableConcepts. system is that of a primitive.
func plain(system string, nodes []*fhir.Node) (values []value) {
	for _, n := range nodes {
		switch {
		case n.Value != "":
			values = append(values, value{system: system, code: n.Value})
		case n.Type.Name == "Coding":
			values = append(values, value{system: n.Text("system"), code: n.Text("code"), display: n.Text("display")})
		case n.Type.Name == "CodeableConcept":
			values = append(values, plain("", n.All("coding"))...)
			if text := n.Text("text"); text != "" {
				values = append(values, value{display: text})
			}
		}
	}
	return values
}

// party is an agent, entity or source: the elements that together name one target.
type party struct {
	reference   *fhir.Node
	identifiers []*fhir.Node
	patient     bool
	// unmarked is true of an entity that only its type shows to be a patient.
	unmarked bool
	// restatedType is an entity's Reference.type, if its codes alone would mislead.
	restatedType string
}

var (
	literalForm = regexp.MustCompile(`^(?:(.+)/)?([A-Z][A-Za-z]+)/([^/]+)(?:/_history/([^/]+))?$`)
	cxForm      = regexp.MustCompile(`^([^^]+)\^\^\^[^&]*&([\d.]+)&ISO`)
)

func newParty(reference *fhir.Node, identifiers ...*fhir.Node) party {
	p := party{reference: reference, identifiers: append(identifiers, reference.All("identifier")...)}
	p.patient = p.typ() == "Patient"
	return p
}

func (p party) typ() string {
	if parts := literalForm.FindStringSubmatch(p.reference.Text("reference")); parts != nil {
		return parts[2]
	}
	return p.reference.Text("type")
}

func (e Event) parties(param string) (parties []party) {
	switch param {
	case "agent":
		for _, n := range e.Tree.All("agent") {
			parties = append(parties, newParty(cmp.Or(n.Child("who"), n.Child("reference")), at(n, "userId")...))
		}
	case "entity":
		for _, n := range e.Tree.All("entity") {
			p := newParty(cmp.Or(n.Child("what"), n.Child("reference")), at(n, "identifier")...)
			roles := plain("", n.All("role"))
			person := slices.ContainsFunc(plain("", n.All("type")), func(v value) bool { return isCodeOne(v, "/audit-entity-type", "/object-type") })
			coded := slices.ContainsFunc(roles, isPatientRole) || len(roles) == 0 && person
			typed := p.typ() != "" || strings.HasPrefix(p.reference.Text("reference"), "#")
			if p.typ() != "" && !literalForm.MatchString(p.reference.Text("reference")) && p.patient != coded {
				p.restatedType = p.typ()
			}
			p.unmarked = !typed && coded && len(roles) == 0 && (p.reference != nil || p.identifiers != nil)
			p.patient = p.patient || !typed && (coded || n.Child("type").Text("code") == "Patient")
			parties = append(parties, p)
		}
		for _, n := range e.Tree.All("patient") {
			parties = append(parties, party{reference: n, identifiers: n.All("identifier"), patient: true})
		}
	case "patient":
		return slices.DeleteFunc(append(e.parties("agent"), e.parties("entity")...), func(p party) bool { return !p.patient })
	case "source":
		return []party{newParty(e.Tree.Child("source").Child("observer"), at(e.Tree, "source.identifier")...)}
	case "based-on", "encounter":
		for _, n := range e.Tree.All(strings.Replace(param, "-on", "On", 1)) {
			parties = append(parties, newParty(n))
		}
	}
	return parties
}

// references has a value, perhaps with no literal, for each party that is named in any way.
func (e Event) references(param string) (values []value) {
	for _, p := range e.parties(param) {
		if p.reference != nil || len(p.identifiers) > 0 {
			values = append(values, value{code: p.reference.Text("reference"), typ: p.typ()})
		}
	}
	return values
}

func (e Event) identifiers(param string, base fhir.Version) (values []value) {
	for _, p := range e.parties(param) {
		for _, n := range p.identifiers {
			if param == "patient" && n.Text("value") == "" {
				continue // it names nobody
			}
			values = append(values, value{system: n.Text("system"), code: n.Text("value")})
			values = append(values, splitCX(n.Text("value"))...)
			for _, t := range plain("", n.All("type")) {
				values = append(values, value{display: t.display})
			}
		}
	}
	if param == "source" && base == fhir.STU3 && values == nil {
		values = plain("", at(e.Tree, "source.observer.reference", "source.observer.display"))
		return values[:min(1, len(values))]
	}
	return values
}

func splitCX(list string) (values []value) {
	for one := range strings.SplitSeq(list, "~") {
		if parts := cxForm.FindStringSubmatch(one); parts != nil {
			values = append(values, value{system: "urn:oid:" + parts[2], code: parts[1]})
		}
	}
	return values
}

// simplePaths has the elements, of any version, for the parameters that need no other rule.
var simplePaths = map[string][]string{
	"_profile":  {"meta.profile"},
	"_security": {"meta.security"},
	"address":   {"agent.network.address", "agent.network", "agent.network.reference"},
	"altid":     {"agent.altId"},
	"category":  {"category", "type"},
	"policy":    {"agent.policy"},
	"purpose":   {"authorization", "agent.authorization", "purposeOfEvent", "agent.purposeOfUse"},
	"site":      {"source.site", "source.site.display"},
}

// values returns what a parameter that is not about references sees on a version's base.
func (e Event) values(param string, base fhir.Version) []value {
	read := func(paths ...string) []value { return plain("", at(e.Tree, paths...)) }
	r5 := e.Tree.Type.Version == fhir.R5
	switch param {
	case "_id":
		return []value{{code: e.ID}}
	case "sender":
		return []value{{code: e.Sender}}
	case "transport":
		return []value{{code: e.Transport}}
	case "_tag":
		tags := slices.DeleteFunc(read("meta.tag"), func(v value) bool { return v.system == ownTags })
		for _, code := range e.Tags {
			tags = append(tags, value{system: ownTags, code: code})
		}
		return tags
	case "action":
		return plain(hl7+"audit-event-action", at(e.Tree, "action"))
	case "outcome":
		return e.outcomes(base)
	case "type":
		types := read("type", "category.coding", "code.coding", "category", "code")
		return types[:min(1, len(types))]
	case "subtype":
		if codes := at(e.Tree, "code.coding"); len(codes) == 1 && codes[0].Equal(e.Tree.Child("category").Child("coding")) {
			return nil
		}
		return read("subtype", "code")
	case "code":
		if codes := read("subtype", "code"); codes != nil {
			return codes
		}
		return read("type")
	case "agent-role":
		if base == fhir.STU3 {
			return read("agent.role", "agent.type")
		}
		return read("agent.role")
	case "agent-name":
		if r5 {
			return read("agent.who.display")
		}
		return read("agent.name")
	case "entity-name":
		if r5 {
			return read("entity.what.display", "patient.display")
		}
		return read("entity.name")
	case "entity-role":
		return e.entityRoles(base)
	case "entity-type":
		return e.entityTypes(base)
	}
	return read(simplePaths[param]...)
}

func (e Event) entityRoles(base fhir.Version) []value {
	roles := plain("", at(e.Tree, "entity.role"))
	if e.Tree.Child("patient") != nil || base == fhir.R5 && slices.ContainsFunc(e.parties("entity"), func(p party) bool { return p.unmarked }) {
		return append(roles, value{system: terminology + "object-role", code: "1", display: "Patient"})
	}
	return roles
}

func (e Event) entityTypes(base fhir.Version) []value {
	types := plain("", at(e.Tree, "entity.type"))
	if e.Tree.Type.Version == fhir.R5 && slices.ContainsFunc(e.entityRoles(fhir.R4), isPatientRole) {
		types = append(types, value{system: terminology + "audit-entity-type", code: "1", display: "Person"})
	}
	for _, p := range e.parties("entity") {
		if base == fhir.STU3 && p.restatedType != "" {
			types = append(types, value{system: hl7 + "resource-types", code: p.restatedType})
		}
	}
	return types
}

func isPatientRole(v value) bool { return isCodeOne(v, "/object-role") }

func isCodeOne(v value, systemEnds ...string) bool {
	return v.code == "1" && (v.system == "" || slices.Contains(systemEnds, v.system[max(strings.LastIndex(v.system, "/"), 0):]))
}

func (e Event) outcomes(base fhir.Version) (values []value) {
	const system = terminology + "audit-event-outcome"
	sent := plain(system, at(e.Tree, "outcome", "outcome.code"))
	if len(sent) == 0 {
		return nil
	}
	severity := []string{"success", "warning", "error", "fatal"}
	level := -1
	switch sent[0].system {
	case system:
		level = slices.Index(outcomes, sent[0].code)
	case severities:
		level = slices.Index(severity, strings.Replace(sent[0].code, "information", "success", 1))
	}
	if level >= 0 {
		values = append(values, value{system: system, code: outcomes[level], display: []string{"Success", "Minor failure", "Serious failure", "Major failure"}[level]})
	}
	if base != fhir.R5 {
		return values
	}
	if level >= 0 && sent[0].system == system {
		values = append(values, value{system: severities, code: severity[level]})
	}
	return append(values, sent...)
}
