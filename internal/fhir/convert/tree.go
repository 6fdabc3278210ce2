package convert

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// anyBelow reports whether match is true of a descendant of n.
func anyBelow(n *fhir.Node, match func(*fhir.Node) bool) bool {
	for _, c := range n.Children {
		if match(c) || anyBelow(c, match) {
			return true
		}
	}
	return false
}

// span returns where the children of field f are, or would be, in n.Children.
func span(n *fhir.Node, f *fhir.Field) (start, end int) {
	end = len(n.Children)
	for end > 0 && n.Children[end-1].Field.Index > f.Index {
		end--
	}
	start = end
	for start > 0 && n.Children[start-1].Field == f {
		start--
	}
	return start, end
}

// attachAll appends children to the field called name in one move, which keeps long lists linear.
func attachAll(n *fhir.Node, name string, children []*fhir.Node) {
	if len(children) == 0 {
		return
	}
	f := n.Type.Field(name)
	for _, c := range children {
		c.Field = f
	}
	_, end := span(n, f)
	n.Children = slices.Insert(n.Children, end, children...)
}

// holdsOnly reports whether n has no children but those named.
func holdsOnly(n *fhir.Node, names ...string) bool {
	for _, c := range n.Children {
		if !slices.Contains(names, c.Field.Name) {
			return false
		}
	}
	return true
}

// complete reports whether n has every element that its type requires.
func complete(n *fhir.Node) bool {
	for _, f := range n.Type.Fields {
		if f.Min > 0 && n.Child(f.Name) == nil {
			return false
		}
	}
	return true
}

// hollow reports whether n holds too little to be valid (ele-1, ext-1, and R5's ref-2).
func hollow(n *fhir.Node) bool {
	switch {
	case n.Value != "" || n.Type.Kind == fhir.Resource:
		return false
	case n.Type.Name == "Extension":
		return holdsOnly(n, "id", "url")
	case n.Type.Name == "Reference" && n.Type.Version == fhir.R5:
		return holdsOnly(n, "id", "type")
	}
	return holdsOnly(n, "id")
}

// owner returns the resource or data type that t is, or is a backbone element of.
func owner(t *fhir.Type) string {
	name, _, _ := strings.Cut(t.Name, ".")
	return name
}

// firstCoding returns the first coding among concepts, or nil.
func firstCoding(concepts ...*fhir.Node) *fhir.Node {
	for _, concept := range concepts {
		if coding := concept.Child("coding"); coding != nil {
			return coding
		}
	}
	return nil
}

const dataAbsentReason = "http://hl7.org/fhir/StructureDefinition/data-absent-reason"

// markUnknown makes n the placeholder for a required element that the source lacks.
func markUnknown(n *fhir.Node) {
	n.Add("extension").Set("url", dataAbsentReason).AddAs("value", "code").Value = "unknown"
}

// require adds a placeholder called name if n has no such element.
func require(n *fhir.Node, name string) {
	if n.Child(name) == nil {
		markUnknown(n.Add(name))
	}
}

// known returns n, or nil if it is a placeholder.
func known(n *fhir.Node) *fhir.Node {
	if n != nil && n.Value == "" && len(n.Children) == 1 && n.Extension(dataAbsentReason).Text("value") == "unknown" {
		return nil
	}
	return n
}
