package fhirpath

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// parseCost is the steps charged for work on decimals and quantities, which allocates.
const parseCost = 16

func (m *machine) equalCollections(a, b []Value) truth {
	if len(a) == 0 || len(b) == 0 {
		return unknown
	}
	if len(a) != len(b) {
		return no
	}
	result := yes
	for i := range a {
		switch m.equal(a[i], b[i]) {
		case no:
			return no
		case unknown:
			result = unknown
			m.undecided = m.undecided || !a[i].lacksValue() && !b[i].lacksValue()
		}
	}
	return result
}

func (m *machine) equal(a, b Value) truth {
	m.spend(1)
	if a.kind == b.kind && (a.kind == kindBoolean || a.kind == kindInteger) {
		return known(a.number == b.number)
	}
	if a.lacksValue() != b.lacksValue() {
		return unknown
	}
	a = a.system()
	b = b.system()
	switch {
	case a == b:
		return yes
	case a.node != nil && b.node != nil:
		return known(m.equalChildren(a.node, b.node))
	case a.kind == kindString || !orderable(a, b):
		return no
	}
	order, ok := m.compare(a, b)
	if !ok {
		return unknown
	}
	return known(order == 0)
}

func (m *machine) equalChildren(a, b *fhir.Node) bool {
	return a.Type.Name == b.Type.Name && slices.EqualFunc(a.Children, b.Children, m.equalParts)
}

// equalParts compares two children of complex elements, extensions of primitives included.
func (m *machine) equalParts(a, b *fhir.Node) bool {
	m.spend(1)
	return a.Field.Name == b.Field.Name && m.equalChildren(a, b) &&
		(a.Value == b.Value || m.equal(Value{node: a}, Value{node: b}) == yes)
}

// orderable reports whether two System values are of kinds that have a common order.
func orderable(a, b Value) bool {
	switch {
	case a.isNumber() || a.kind == kindQuantity:
		return b.isNumber() || b.kind == kindQuantity
	case a.kind == kindDate || a.kind == kindDateTime:
		return b.kind == kindDate || b.kind == kindDateTime
	}
	return a.kind == b.kind && (a.kind == kindString || a.kind == kindTime)
}

// compare orders two System values; ok is false if precision or units leave it open.
func (m *machine) compare(a, b Value) (order int, ok bool) {
	switch {
	case !orderable(a, b):
		if a.isEmptyQuantity() || b.isEmptyQuantity() {
			return 0, false
		}
		fail("cannot compare %s with %s", a.TypeName(), b.TypeName())
	case a.kind == kindString:
		return strings.Compare(a.text, b.text), true
	case a.kind == kindInteger && b.kind == kindInteger:
		return cmp.Compare(a.number, b.number), true
	case a.isTemporal():
		return compareTemporals(a, b)
	}
	m.spend(parseCost)
	if a.isNumber() && b.isNumber() {
		return a.decimal().Cmp(b.decimal()), true
	}
	return compareQuantities(a, b)
}

func (m *machine) equivalentCollections(a, b []Value) bool {
	return matchInAnyOrder(a, b, m.equivalent)
}

// matchInAnyOrder pairs the items of a with those of b. It is linear when the order agrees.
func matchInAnyOrder[T any](a, b []T, match func(T, T) bool) bool {
	if len(a) != len(b) {
		return false
	}
	if len(b) > 1 {
		b = slices.Clone(b)
	}
	for i, item := range a {
		j := slices.IndexFunc(b[i:], func(other T) bool { return match(item, other) })
		if j < 0 {
			return false
		}
		if j > 0 {
			b[i+j] = b[i]
		}
	}
	return true
}

func (m *machine) equivalent(a, b Value) bool {
	a = a.system()
	b = b.system()
	m.spend(parseCost + (len(a.text)+len(b.text))/bytesPerStep)
	switch {
	case a.node != nil && b.node != nil:
		return a.TypeName() == b.TypeName() && m.equivalentElements(a.node, b.node)
	case a.kind == kindString && b.kind == kindString:
		return strings.EqualFold(normalSpace(a.text), normalSpace(b.text))
	case orderable(a, b) && !a.isTemporal():
		return equivalentQuantities(a, b)
	}
	return m.equal(a, b) == yes
}

// equivalentElements follows FHIR's rules for ~: ids do not count, a Coding is
// its system and code, and CodeableConcepts need only share a Coding.
func (m *machine) equivalentElements(a, b *fhir.Node) bool {
	same := func(a, b *fhir.Node) bool {
		m.spend(1)
		return a.Field.Name == b.Field.Name && m.equivalent(Value{node: a}, Value{node: b})
	}
	if codings := a.All("coding"); a.Type.Name == "CodeableConcept" && codings != nil {
		return slices.ContainsFunc(codings, func(coding *fhir.Node) bool {
			return slices.ContainsFunc(b.All("coding"), func(other *fhir.Node) bool { return same(coding, other) })
		})
	}
	counted := func(n *fhir.Node) []*fhir.Node {
		m.spend(len(n.Children))
		return slices.DeleteFunc(slices.Clone(n.Children), func(c *fhir.Node) bool {
			name := c.Field.Name
			return name == "id" || n.Type.Name == "Coding" && name != "system" && name != "code"
		})
	}
	return matchInAnyOrder(counted(a), counted(b), same)
}

func normalSpace(s string) string { return strings.Join(strings.Fields(s), " ") }
