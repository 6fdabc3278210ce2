package event

import (
	"cmp"
	"net/url"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

func coding(n *fhir.Node) Coding {
	var c Coding
	for _, child := range n.Children {
		switch child.Field.Name {
		case "system":
			c.System = CanonicalSystem(child.Value)
		case "code":
			c.Code = child.Value
		case "display":
			c.Display = child.Value
		}
	}
	return c
}

// codings appends what a Coding or a CodeableConcept holds.
func (r *reader) codings(list Codings, n *fhir.Node) Codings {
	if n.Type.Name == "Coding" {
		if c := coding(n); c != (Coding{}) {
			return push(list, &r.spareCodings, c)
		}
		return list
	}
	for _, child := range n.Children {
		switch {
		case child.Field.Name == "coding":
			list = r.codings(list, child)
		case child.Field.Name == "text" && child.Value != "":
			list = push(list, &r.spareCodings, Coding{Display: child.Value})
		}
	}
	return list
}

func (r *reader) texts(list []string, n *fhir.Node) []string {
	if n.Value == "" {
		return list
	}
	return push(list, &r.spareStrings, n.Value)
}

func conceptText(n *fhir.Node) string {
	first := n.Child("coding")
	return cmp.Or(n.Text("text"), first.Text("display"), first.Text("code"))
}

// valueText returns a primitive, a concept, a quantity, or a range, ratio or period as text.
func valueText(n *fhir.Node) string {
	if n.Type.Name == "CodeableConcept" {
		return conceptText(n)
	}
	if n.Type.Is("Quantity") {
		return strings.TrimSpace(n.Text("comparator") + n.Text("value") + " " + cmp.Or(n.Text("unit"), n.Text("code")))
	}
	var ends []string
	for _, end := range n.Children {
		if name := end.Field.Name; name != "id" && name != "extension" {
			ends = append(ends, name+" "+valueText(end))
		}
	}
	return cmp.Or(n.Value, strings.Join(ends, ", "))
}

func referenceText(n *fhir.Node) string {
	return cmp.Or(n.Text("display"), n.Text("reference"), n.Child("identifier").Text("value"))
}

// reference adds what a Reference holds to ref. STU3 spreads one target over several elements.
func (r *reader) reference(ref *Reference, reference *fhir.Node) {
	for _, child := range reference.Children {
		name, n := r.element(reference, child)
		r.referencePart(ref, name, n)
	}
	r.otherIdentifiers(ref, reference)
	if ref.ID == "" && ref.Literal != "" {
		r.resolveContained(ref)
		r.resolveConditional(ref)
	}
}

func (r *reader) referencePart(ref *Reference, name string, n *fhir.Node) {
	switch name {
	case "reference":
		if n.Value != "" {
			if ref.ID != "" { // from an extension, which the element overrules
				ref.Base = ""
				ref.Type = ""
				ref.ID = ""
				ref.Version = ""
			}
			ref.setLiteral(n.Value, r.base)
		}
	case "type":
		if ref.ID == "" {
			ref.Type = strings.TrimPrefix(n.Value, codesystem.CorePrefix+"StructureDefinition/")
		}
	case "identifier":
		r.identifier(ref, n)
	case "display":
		ref.Display = n.Value
	}
}

func (r *reader) otherIdentifiers(ref *Reference, n *fhir.Node) {
	for _, extension := range n.All("extension") {
		if value := extension.Child("value"); value != nil && extension.Text("url") == OtherIdentifierURL {
			r.identifier(ref, value)
		}
	}
}

func (r *reader) identifier(ref *Reference, identifier *fhir.Node) {
	var id Identifier
	for _, n := range identifier.Children {
		switch n.Field.Name {
		case "type":
			id.Types = r.codings(id.Types, n)
		case "system":
			id.System = n.Value
		case "value":
			id.Value = n.Value
		}
	}
	if id.System != "" || id.Value != "" || id.Types != nil {
		ref.Identifiers = push(ref.Identifiers, &r.spareIdentifiers, id)
	}
}

// containedTarget is a contained resource and the number of references to it so far.
type containedTarget struct {
	resource *fhir.Node
	uses     int
	// identifiers counts each member of a CX list, and each coding of a type.
	identifiers int
}

func newContainedTarget(resource *fhir.Node) *containedTarget {
	target := &containedTarget{resource: resource}
	for _, id := range resource.All("identifier") {
		target.identifiers += 1 + strings.Count(id.Text("value"), "~") + len(id.Child("type").All("coding"))
	}
	return target
}

// A contained resource's identifiers are given to its first references, as long as the
// event's repeats stay few enough. Without bounds the cost would be a product.
const (
	maxContainedUses       = 16
	maxRepeatedIdentifiers = 100_000
)

// resolveContained gives a reference to #id the type and identifiers of that contained resource.
func (r *reader) resolveContained(ref *Reference) {
	id, ok := strings.CutPrefix(ref.Literal, "#")
	if !ok {
		return
	}
	target := r.containedTargets()[id]
	if target == nil {
		return
	}
	ref.Type = target.resource.Type.Name
	target.uses++
	if target.uses > 1 {
		if target.uses > maxContainedUses || r.repeatedIdentifiers+target.identifiers > maxRepeatedIdentifiers {
			return
		}
		r.repeatedIdentifiers += target.identifiers
	}
	for _, identifier := range target.resource.All("identifier") {
		r.identifier(ref, identifier)
	}
}

func (r *reader) containedTargets() map[string]*containedTarget {
	if r.contained == nil {
		r.contained = map[string]*containedTarget{}
		for _, resource := range r.root.All("contained") {
			r.contained[resource.Text("id")] = newContainedTarget(resource)
		}
	}
	return r.contained
}

// resolveConditional reads a reference of the form Patient?identifier=system|value.
func (r *reader) resolveConditional(ref *Reference) {
	path, query, ok := strings.Cut(ref.Literal, "?identifier=")
	typ := fhir.ConditionalType(path)
	if !ok || !IsTypeName(typ) || strings.Contains(query, "&") {
		return
	}
	if token, err := url.PathUnescape(query); err == nil && token != "" {
		ref.Type = typ
		ref.Identifiers = push(ref.Identifiers, &r.spareIdentifiers, ParseToken(token))
	}
}
