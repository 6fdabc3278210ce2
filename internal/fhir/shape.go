package fhir

// Kind says what a Type describes.
type Kind uint8

// The kinds of Type.
const (
	Primitive Kind = iota + 1
	Complex        // a data type such as Coding
	Backbone       // an anonymous structure inside another type
	Resource
)

// Type is the shape of a resource, data type or backbone element in one FHIR
// version. Types are shared and never modified, so they compare by pointer.
type Type struct {
	// Name is "Coding" or "instant", or for a backbone its path, "AuditEvent.agent".
	Name     string
	Version  Version
	Kind     Kind
	Abstract bool
	Base     *Type
	// Fields holds inherited and own fields in definition order. A primitive
	// has id and extension; its value is not a field.
	Fields []*Field

	members  []member // a hash table, whose length is a power of two
	jsonKind jsonKind
}

// Field is one element of a Type. Each Type has its own Fields, inherited ones too.
type Field struct {
	// Name is the element's name without "[x]".
	Name string
	// Index is the field's place in its Type's Fields.
	Index   int
	Min     int
	Repeats bool
	Choice  bool
	// Types has several members only for a choice. A field that holds any
	// resource has the abstract type Resource.
	Types    []*Type
	Summary  bool
	Modifier bool
	// Attribute marks Element.id and Extension.url, which XML writes as
	// attributes and which therefore cannot have extensions.
	Attribute bool
}

// Field returns the field called name, or nil.
func (t *Type) Field(name string) *Field {
	for _, f := range t.Fields {
		if f.Name == name {
			return f
		}
	}
	return nil
}

// Is reports whether t is the type called name or derives from it.
func (t *Type) Is(name string) bool {
	for ; t != nil; t = t.Base {
		if t.Name == name {
			return true
		}
	}
	return false
}

// Type returns the allowed type called name, or nil.
func (f *Field) Type(name string) *Type {
	for _, t := range f.Types {
		if t.Name == name {
			return t
		}
	}
	return nil
}
