package convert

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// images maps each element of a source to the element that a mapping made of it.
type images map[*fhir.Node]*fhir.Node

// mapper writes one event in the version to. What has no place there is left out.
type mapper struct {
	from, to fhir.Version
	// verbatim makes a copy fail where it would change or leave out anything.
	verbatim bool
	// restoring takes values and codes as they are, since the validator judges the whole result.
	restoring bool
	// contained gives the type of each contained resource in the result, by id.
	contained map[string]string
	// stubbed holds the ids of the contained resources that became a Basic.
	stubbed map[string]bool
	made    images
}

// mapEvent writes event's meaning in the version to. One of the two versions is R4.
// The result may hold hollow elements, which the residue then fills.
func mapEvent(event *fhir.Node, to fhir.Version) (*fhir.Node, images) {
	m := &mapper{from: event.Type.Version, to: to, made: make(images, 64)}
	result := &fhir.Node{Type: to.Type("AuditEvent"), Children: make([]*fhir.Node, 0, len(event.Children)+2)}
	m.made[event] = result
	m.putContained(result, event.All("contained"))
	m.carry(result, event, "id", "meta", "implicitRules", "language", "text",
		"extension", "modifierExtension", "action", "recorded")
	switch {
	case to == fhir.R5:
		m.eventToR5(result, event)
	case m.from == fhir.R5:
		m.eventFromR5(result, event)
	default:
		m.eventBeforeR5(result, event)
	}
	return result, m.made
}

// put copies src, which may be nil, into dst's element called name. It returns the copy or nil.
func (m *mapper) put(dst *fhir.Node, name string, src *fhir.Node) *fhir.Node {
	c := m.copyInto(dst.Type, dst.Type.Field(name), src)
	if c != nil {
		dst.Attach(name, c)
	}
	return c
}

// putAll is put for several elements.
func (m *mapper) putAll(dst *fhir.Node, name string, sources []*fhir.Node) {
	if len(sources) == 0 {
		return
	}
	f := dst.Type.Field(name)
	copies := make([]*fhir.Node, 0, len(sources))
	for _, src := range sources {
		if c := m.copyInto(dst.Type, f, src); c != nil {
			copies = append(copies, c)
		}
	}
	attachAll(dst, name, copies)
}

// carry copies the elements that have the same name and meaning in both versions.
func (m *mapper) carry(dst, src *fhir.Node, names ...string) {
	for _, name := range names {
		m.putAll(dst, name, src.All(name))
	}
}

// backbone adds the counterpart of src to dst, with the elements that every backbone has.
func (m *mapper) backbone(dst *fhir.Node, name string, src *fhir.Node) *fhir.Node {
	n := dst.Add(name)
	n.Children = make([]*fhir.Node, 0, len(src.Children))
	m.made[src] = n
	m.carry(n, src, "id", "extension", "modifierExtension")
	return n
}

// copyInto returns src as a value of field f of parent, or nil if it cannot be one.
func (m *mapper) copyInto(parent *fhir.Type, f *fhir.Field, src *fhir.Node) *fhir.Node {
	if f == nil || src == nil {
		return nil
	}
	t := m.counterpart(f, src.Type)
	if t == nil {
		return nil
	}
	n := m.copyAs(t, src)
	switch {
	case n == nil:
		return nil
	case t.Name == "Reference":
		if !m.fitReference(parent, f, n) {
			return nil
		}
	case t.Name == "CodeableConcept" && f.Name == "language":
		if m.to == fhir.R5 && !slices.ContainsFunc(n.All("coding"), isLanguage) {
			return nil
		}
	case t.Kind == fhir.Primitive:
		if n.Value != "" && !m.restoring && !allowsCode(parent, f, n.Value) {
			return nil
		}
		if parent.Name == "Extension" && f.Choice && !m.verbatim {
			m.made[src] = n // ext-1: the extension itself can hold no residue
		}
	}
	n.Field = f
	return n
}

// counterpart returns the type that an element of type t has in field f, or nil.
func (m *mapper) counterpart(f *fhir.Field, t *fhir.Type) *fhir.Type {
	if same := f.Type(t.Name); same != nil {
		return same
	}
	only := f.Types[0]
	switch {
	case t.Kind == fhir.Resource && only.Kind == fhir.Resource:
		if m.travels(t.Name) {
			return m.to.Type(t.Name)
		}
	case m.verbatim:
	case f.Choice:
		return f.Type(textual[t.Name])
	case textual[t.Name] != "" && textual[only.Name] != "" && only.Name != "code":
		return only
	case t.Name == "Coding" && only.Name == "CodeableConcept", t.Name == "CodeableConcept" && only.Name == "Coding":
		return only
	}
	return nil
}

// copyAs returns src as an element of type t, or nil.
func (m *mapper) copyAs(t *fhir.Type, src *fhir.Node) *fhir.Node {
	switch {
	case t.Name == "CodeableConcept" && src.Type.Name == "Coding":
		concept := &fhir.Node{Type: t}
		m.put(concept, "coding", src)
		return concept
	case t.Name == "Coding" && src.Type.Name == "CodeableConcept":
		return m.codingOf(t, src)
	}
	n := &fhir.Node{Type: t, Value: src.Value}
	if src.Value != "" && !m.restoring {
		n.Value = fitValue(src.Value, t)
		if n.Value == "" || m.verbatim && n.Value != src.Value {
			return nil
		}
	}
	if !m.copyChildren(n, src) || t.Kind != fhir.Primitive && !complete(n) {
		return nil
	}
	if t.Name == "Money" && t.Version < fhir.R4 && n.Child("value") != nil && n.Child("code") == nil {
		return nil // mny-1
	}
	if m.verbatim {
		if hollow(n) {
			return nil
		}
		return n
	}
	if t.Name == "Coding" {
		m.moveSystem(n)
	}
	// The residue of a plain primitive goes on its parent.
	if t.Kind != fhir.Primitive || n.Value == "" || len(n.Children) > 0 {
		m.made[src] = n
	}
	return n
}

// codingOf returns concept's first coding as a t, or its text as a display, or nil.
func (m *mapper) codingOf(t *fhir.Type, concept *fhir.Node) *fhir.Node {
	if coding := firstCoding(concept); coding != nil {
		return m.copyAs(t, coding)
	}
	if concept.Text("text") == "" {
		return nil
	}
	return (&fhir.Node{Type: t}).Set("display", concept.Text("text"))
}

// copyChildren fills n from src. It reports false if something was left out that n cannot do without.
func (m *mapper) copyChildren(n, src *fhir.Node) bool {
	if len(src.Children) == 0 {
		return true
	}
	n.Children = make([]*fhir.Node, 0, len(src.Children))
	var f, sourceField *fhir.Field
	filled := false
	for _, c := range src.Children {
		if c.Field != sourceField {
			sourceField = c.Field
			f = n.Type.Field(c.Field.Name)
			filled = false
		}
		if !m.verbatim && m.withheld(src.Type, c) {
			continue
		}
		var copied *fhir.Node
		if !filled || f.Repeats {
			copied = m.copyInto(n.Type, f, c)
		}
		if copied != nil {
			filled = true
			n.Children = append(n.Children, copied)
		} else if m.verbatim || !divisible(n.Type) {
			return false
		}
	}
	// Some elements changed places between versions.
	slices.SortStableFunc(n.Children, func(a, b *fhir.Node) int { return a.Field.Index - b.Field.Index })
	return true
}

// withheld reports whether child is left out although the target has such an element.
func (m *mapper) withheld(parent *fhir.Type, child *fhir.Node) bool {
	if parent.Kind == fhir.Resource {
		return child.Field.Name == "text" && m.to < fhir.R4 // dom-1: a contained resource has no narrative
	}
	return parent.Name == "Meta" && child.Field.Name == "profile"
}

// divisible reports whether an element of type t still means the same, and
// meets its invariants, with some children left out. A Quantity without its
// comparator, for one, does not.
func divisible(t *fhir.Type) bool {
	switch name := owner(t); name {
	case "AuditEvent", "Extension", "Meta", "Reference", "Identifier", "Coding", "CodeableConcept",
		"HumanName", "Address", "ContactPoint", "Attachment", "Annotation":
		return true
	default:
		return t.Kind == fhir.Primitive || stableResource(name)
	}
}
