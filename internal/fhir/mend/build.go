package mend

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// What each kind of change adds to mender.misfit.
const (
	costOfReshaping = 1
	costOfMoving    = 2
	costOfLosing    = 4
)

// maxStrangers bounds the unknown and repeated members of one object that are looked at, and so keeps the cost linear.
const maxStrangers = 64

// slot is a place for a value: an element and, for a choice, one of its types.
type slot struct {
	field *fhir.Field
	typ   *fhir.Type
}

// slotFor returns the slot that a name means, in any case and with any underscores or hyphens. Its field may be nil.
func slotFor(t *fhir.Type, name string) slot {
	if f := t.Field(name); f != nil && !f.Choice {
		return slot{f, f.Types[0]}
	}
	name = fold(name)
	for _, f := range t.Fields {
		rest, ok := strings.CutPrefix(name, strings.ToLower(f.Name))
		if ok && rest == "" && !f.Choice {
			return slot{f, f.Types[0]}
		}
		if ok && f.Choice {
			if i := slices.IndexFunc(f.Types, func(t *fhir.Type) bool { return strings.EqualFold(t.Name, rest) }); i >= 0 {
				return slot{f, f.Types[i]}
			}
		}
	}
	return slot{}
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

func fold(name string) string { return strings.ToLower(separators.Replace(name)) }

// fill gives n the members of v. Those that n's type has come first, so that no other takes their place.
func (m *mender) fill(n *fhir.Node, v *value) {
	type placed struct {
		slot
		member
	}
	var known []placed
	var strangers []member
	companions := map[string]*value{}
	for _, each := range v.members {
		name, isCompanion := strings.CutPrefix(each.name, "_")
		s := slotFor(n.Type, name)
		switch {
		case each.value.isEmpty(), n.Type.Kind == fhir.Resource && strings.EqualFold(name, "resourceType"):
		case s.field == nil || isCompanion && !takesCompanion(s):
			strangers = append(strangers, each)
		case isCompanion:
			companions[name] = each.value
			known = append(known, placed{s, member{name, nil}})
		default:
			known = append(known, placed{s, each})
		}
	}
	// In the order of the fields, each child is added at the end. A value comes before its companion.
	slices.SortStableFunc(known, func(a, b placed) int {
		return cmp.Or(cmp.Compare(a.field.Index, b.field.Index), compareAbsence(a.value, b.value))
	})
	for _, each := range known {
		m.put(n, each.slot, each.value, companions[each.name])
		delete(companions, each.name)
	}
	for _, each := range strangers[:min(len(strangers), maxStrangers)] {
		if !m.move(n, each) {
			m.setAside(n, each.name, each.value.String())
		}
	}
}

func compareAbsence(a, b *value) int {
	switch {
	case a == nil && b != nil:
		return 1
	case a != nil && b == nil:
		return -1
	}
	return 0
}

func takesCompanion(s slot) bool {
	return s.typ.Kind == fhir.Primitive && !s.field.Attribute && s.typ.Name != "xhtml"
}

// put adds a value, or each item of an array, to a slot of parent. companion is JSON's `_name`, and either may be nil.
func (m *mender) put(parent *fhir.Node, s slot, v, companion *value) {
	items := m.spread(s, v)
	extras := companion.list()
	filled := !s.field.Repeats && has(parent, s.field)
	for i := range max(len(items), len(extras)) {
		item := itemAt(items, i)
		extra := itemAt(extras, i)
		switch {
		case item.isEmpty() && extra.isEmpty():
		case filled:
			m.overflow(parent, s, item)
		default:
			if child := m.element(parent, s, item, extra); child != nil {
				parent.Attach(s.field.Name, child)
				filled = !s.field.Repeats
			}
		}
	}
}

// has looks from the end, where fill is at work.
func has(n *fhir.Node, f *fhir.Field) bool {
	for _, child := range slices.Backward(n.Children) {
		if child.Field.Index <= f.Index {
			return child.Field == f
		}
	}
	return false
}

func itemAt(items []*value, i int) *value {
	if i < len(items) {
		return items[i]
	}
	return &value{}
}

// overflow deals with a second value for an element that takes one. A second record that was used is an entity of its own.
func (m *mender) overflow(parent *fhir.Node, s slot, v *value) {
	switch parent.Type.Name + "." + s.field.Name {
	case "AuditEvent.patient":
		m.addPatient(v)
	case "AuditEvent.entity.what", "AuditEvent.entity.reference":
		m.furtherEntities = append(m.furtherEntities, object(member{"what", v}))
	default:
		m.setAside(parent, s.field.Name, v.String())
	}
}

// element returns nil if nothing of the value can stand in the slot.
func (m *mender) element(parent *fhir.Node, s slot, v, companion *value) *fhir.Node {
	n := &fhir.Node{Field: s.field, Type: s.typ}
	switch s.typ.Kind {
	case fhir.Primitive:
		m.primitive(parent, n, v)
		if takesCompanion(s) {
			m.fill(n, companion)
		}
	case fhir.Resource:
		n.Type = s.typ.Version.Type(v.textOf("resourceType"))
		if n.Type == nil || n.Type.Kind != fhir.Resource || n.Type.Abstract {
			m.setAside(parent, s.field.Name, v.String())
			return nil
		}
		m.fill(n, v)
		return n
	default:
		shaped := m.reshape(s.typ, v)
		if shaped == nil {
			m.setAside(parent, s.field.Name, v.String())
			return nil
		}
		m.fill(n, shaped)
	}
	if n.Value == "" && len(n.Children) == 0 {
		return nil
	}
	return n
}

// primitive gives n its value, and the id and extensions that XML writes inside it.
func (m *mender) primitive(parent, n *fhir.Node, v *value) {
	text := v.text
	if v.members != nil {
		rest := v.without("id", "extension")
		if takesCompanion(slot{n.Field, n.Type}) {
			m.fill(n, object(member{"id", v.get("id")}))
			m.fill(n, v.only("extension"))
		}
		if !rest.isEmpty() {
			text = cmp.Or(text, mainText(rest))
			m.setAside(parent, n.Field.Name, rest.String())
		}
	}
	if strings.TrimSpace(text) == "" {
		return
	}
	n.Value = m.spell(parent, n, text)
	if n.Value != strings.TrimSpace(text) {
		m.keepAsSent(parent, n.Field.Name, text)
	}
}

func (v *value) only(name string) *value {
	return object(slices.DeleteFunc(slices.Clone(v.members), func(m member) bool { return m.name != name })...)
}
