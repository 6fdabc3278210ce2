package fhir

import "slices"

// Node is one element of a resource, or the resource itself. The methods that
// only read accept a nil Node, so lookups chain.
type Node struct {
	// Field is the element's definition in its parent; nil at the root.
	Field *Field
	// Type is the actual type: the chosen one of a choice, or a contained resource's own.
	Type *Type
	// Value is a primitive's text exactly as written ("1.50", "true"). FHIR has
	// no empty strings, so "" means that the primitive has no value.
	Value string
	// Children are ordered by Field.Index; repeats keep the order of the source.
	Children []*Node
	// Offset is where the element starts in the decoded text; 0 in a built tree.
	Offset int32
	// Place is the element's index among its repeats in the text. It is set only
	// after a fault of structure, which may have left earlier repeats out.
	Place int32
}

// Name returns the element's name, or a root's type name.
func (n *Node) Name() string {
	if n.Field == nil {
		return n.Type.Name
	}
	return n.Field.Name
}

// All returns the children called name. The slice is n's own: do not modify it.
func (n *Node) All(name string) []*Node {
	if n == nil {
		return nil
	}
	for i, c := range n.Children {
		if c.Field.Name == name {
			end := i + 1
			for end < len(n.Children) && n.Children[end].Field == c.Field {
				end++
			}
			return n.Children[i:end:end]
		}
	}
	return nil
}

// Child returns the first child called name, or nil.
func (n *Node) Child(name string) *Node {
	if n == nil {
		return nil
	}
	for _, c := range n.Children {
		if c.Field.Name == name {
			return c
		}
	}
	return nil
}

// Text returns the value of the first child called name, or "".
func (n *Node) Text(name string) string {
	if c := n.Child(name); c != nil {
		return c.Value
	}
	return ""
}

// Extension returns n's first extension with the given URL, or nil.
func (n *Node) Extension(url string) *Node {
	for _, e := range n.All("extension") {
		if e.Text("url") == url {
			return e
		}
	}
	return nil
}

// Equal reports whether two trees hold the same elements, types and values.
// It compares names, so trees of different versions can be equal.
func (n *Node) Equal(other *Node) bool {
	if n == nil || other == nil {
		return n == other
	}
	return n.Value == other.Value && n.Type.Name == other.Type.Name &&
		slices.EqualFunc(n.Children, other.Children, func(a, b *Node) bool {
			return a.Field.Name == b.Field.Name && a.Equal(b)
		})
}

// Clone returns a deep copy of n.
func (n *Node) Clone() *Node {
	if n == nil {
		return nil
	}
	clone := *n
	clone.Children = make([]*Node, len(n.Children))
	for i, c := range n.Children {
		clone.Children[i] = c.Clone()
	}
	return &clone
}
