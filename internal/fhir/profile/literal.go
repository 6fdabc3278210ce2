package profile

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// literal is a fixed value or a pattern.
type literal struct {
	value *defs.Value
	fixed bool
	// typeName is the type that a choice must have, in any case; "" for any.
	typeName string
}

func newLiteral(d *defs.Literal) literal { return literal{d.Value, d.Fixed, d.Value.Name} }

func (l literal) matches(n *fhir.Node) bool {
	if l.typeName != "" && n.Field != nil && n.Field.Choice && !strings.EqualFold(l.typeName, n.Type.Name) {
		return false
	}
	if l.fixed {
		return equalsValue(n, l.value)
	}
	return fitsPattern(n, l.value)
}

// isNamed reports whether a document would call n name: "system", or for a choice "valueString".
func isNamed(n *fhir.Node, name string) bool {
	if n.Field == nil || !n.Field.Choice {
		return n.Name() == name
	}
	typeName, ok := strings.CutPrefix(name, n.Field.Name)
	return ok && strings.EqualFold(typeName, n.Type.Name)
}

// fitsPattern reports whether n has all that the pattern has; each repeat of the pattern may fit any of n's.
func fitsPattern(n *fhir.Node, pattern *defs.Value) bool {
	if pattern.Text != "" && n.Value != pattern.Text {
		return false
	}
next:
	for _, part := range pattern.Children {
		for _, c := range n.Children {
			if isNamed(c, part.Name) && fitsPattern(c, part) {
				continue next
			}
		}
		return false
	}
	return true
}

// equalsValue reports whether n has exactly what v has, with repeats in the same order.
func equalsValue(n *fhir.Node, v *defs.Value) bool {
	if n.Value != v.Text || len(n.Children) != len(v.Children) {
		return false
	}
	for i, part := range v.Children {
		at := slices.IndexFunc(n.Children, func(c *fhir.Node) bool { return isNamed(c, part.Name) })
		if at < 0 {
			return false
		}
		for _, earlier := range v.Children[:i] {
			if earlier.Name == part.Name {
				at++
			}
		}
		if at >= len(n.Children) || !isNamed(n.Children[at], part.Name) || !equalsValue(n.Children[at], part) {
			return false
		}
	}
	return true
}

func (l literal) String() string {
	if l.fixed && len(l.value.Children) > 0 {
		return "exactly " + describeValue(l.value)
	}
	return describeValue(l.value)
}

// describeFound shows as much of n as the literal cares about.
func (l literal) describeFound(n *fhir.Node) string {
	found := valueOf(n, 4)
	if !l.fixed {
		dropUnasked(found, l.value)
	}
	if l.typeName != "" && !strings.EqualFold(l.typeName, n.Type.Name) && n.Field != nil && n.Field.Choice {
		return "the " + n.Type.Name + " " + describeValue(valueOf(n, 4))
	}
	return describeValue(found)
}

// dropUnasked removes the parts that the pattern does not mention, unless nothing would be left.
func dropUnasked(found, pattern *defs.Value) {
	var kept []*defs.Value
	for _, c := range found.Children {
		if at := slices.IndexFunc(pattern.Children, func(p *defs.Value) bool { return strings.HasPrefix(p.Name, c.Name) }); at >= 0 {
			dropUnasked(c, pattern.Children[at])
			kept = append(kept, c)
		}
	}
	if len(kept) > 0 {
		found.Children = kept
	}
}

// valueOf copies the top of a tree, for a message.
func valueOf(n *fhir.Node, depth int) *defs.Value {
	v := &defs.Value{Name: n.Name(), Text: n.Value}
	if depth > 0 {
		for _, c := range n.Children[:min(len(n.Children), 6)] {
			v.Children = append(v.Children, valueOf(c, depth-1))
		}
	}
	return v
}
