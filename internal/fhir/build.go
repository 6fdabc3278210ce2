package fhir

import (
	"fmt"
	"slices"
)

// The building methods take element names that are constants of the calling
// code. A name that the type lacks is a bug there, so they panic on one.

// Add appends an empty child called name and returns it.
func (n *Node) Add(name string) *Node {
	f := n.mustField(name)
	if f.Choice {
		panic(fmt.Sprintf("fhir: %s.%s is a choice: use AddAs", n.Type.Name, name))
	}
	return n.insert(&Node{Field: f, Type: f.Types[0]})
}

// AddAs appends an empty child of a choice element with the given type and returns it.
func (n *Node) AddAs(name, typeName string) *Node {
	f := n.mustField(name)
	t := f.Type(typeName)
	if t == nil {
		panic(fmt.Sprintf("fhir: %s.%s cannot be a %s", n.Type.Name, name, typeName))
	}
	return n.insert(&Node{Field: f, Type: t})
}

// Ensure returns the first child called name, adding it if there is none.
func (n *Node) Ensure(name string) *Node {
	if c := n.Child(name); c != nil {
		return c
	}
	return n.Add(name)
}

// Set gives the primitive called name a value, or appends one if it repeats,
// and returns n. An empty value changes nothing.
func (n *Node) Set(name, value string) *Node {
	switch f := n.mustField(name); {
	case value == "":
	case f.Repeats:
		n.Add(name).Value = value
	default:
		n.Ensure(name).Value = value
	}
	return n
}

// SetCoding fills n, a Coding, and returns it.
func (n *Node) SetCoding(system, code, display string) *Node {
	return n.Set("system", system).Set("code", code).Set("display", display)
}

// Attach makes child, a tree of the same version, an element of n called name, and returns child.
func (n *Node) Attach(name string, child *Node) *Node {
	child.Field = n.mustField(name)
	return n.insert(child)
}

// RemoveFunc removes the children for which unwanted is true.
func (n *Node) RemoveFunc(unwanted func(*Node) bool) {
	n.Children = slices.DeleteFunc(slices.Clone(n.Children), unwanted)
}

// Remove removes the children called name.
func (n *Node) Remove(name string) {
	n.RemoveFunc(func(c *Node) bool { return c.Field.Name == name })
}

// Prune removes, at every depth, the elements that hold nothing, which FHIR forbids (ele-1).
func (n *Node) Prune() *Node {
	n.Children = slices.DeleteFunc(n.Children, func(c *Node) bool {
		return len(c.Prune().Children) == 0 && c.Value == "" && c.Type.Kind != Resource
	})
	return n
}

func (n *Node) mustField(name string) *Field {
	f := n.Type.Field(name)
	if f == nil {
		panic(fmt.Sprintf("fhir: %s has no element %s in %s", n.Type.Name, name, n.Type.Version))
	}
	return f
}

func (n *Node) insert(child *Node) *Node {
	at := len(n.Children)
	for at > 0 && n.Children[at-1].Field.Index > child.Field.Index {
		at--
	}
	n.Children = slices.Insert(n.Children, at, child)
	return child
}
