package fhirpath

import (
	"strconv"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

type kind uint8

const (
	kindElement kind = iota
	kindBoolean
	kindInteger
	kindDecimal
	kindString
	kindDate
	kindDateTime
	kindTime
	kindQuantity
	kindTypeInfo
)

var kindNames = [...]string{"", "Boolean", "Integer", "Decimal", "String", "Date", "DateTime", "Time", "Quantity", "TypeInfo"}

// Value is one item of a collection: an element of the tree or a computed value.
type Value struct {
	node *fhir.Node
	// text holds every kind but Boolean and Integer as toString() writes it,
	// which keeps the precision and puts off parsing until it is needed.
	text   string
	number int64
	kind   kind
}

// Node returns the element, or nil for a computed value.
func (v Value) Node() *fhir.Node { return v.node }

// TypeName returns an element's FHIR type ("code") or a computed value's System type ("String").
func (v Value) TypeName() string {
	switch {
	case v.node == nil:
		return kindNames[v.kind]
	case v.node.Type.Kind == fhir.Backbone && v.node.Type.Base != nil:
		return v.node.Type.Base.Name
	}
	return v.node.Type.Name
}

// String returns a primitive or computed value as text, and "" for other elements.
func (v Value) String() string {
	switch {
	case v.node != nil:
		return v.node.Value
	case v.kind == kindBoolean:
		return strconv.FormatBool(v.number != 0)
	case v.kind == kindInteger:
		return strconv.FormatInt(v.number, 10)
	}
	return v.text
}

func stringValue(s string) Value { return Value{kind: kindString, text: s} }
func integerValue(n int64) Value { return Value{kind: kindInteger, number: n} }

func booleanValue(b bool) Value { return boolean(b)[0] }

func (v Value) isNumber() bool   { return v.kind == kindInteger || v.kind == kindDecimal }
func (v Value) isTemporal() bool { return v.kind >= kindDate && v.kind <= kindTime }

// system returns the System value that an element stands for. Other elements,
// and primitives and quantities without a value, stay as they are.
func (v Value) system() Value {
	n := v.node
	switch {
	case n == nil:
		return v
	case n.Value == "":
		if n.Type.Kind == fhir.Complex && n.Type.Is("Quantity") && n.Text("value") != "" {
			return quantityOfElement(n)
		}
		return v
	}
	switch n.Type.Name {
	case "boolean":
		return booleanValue(n.Value == "true")
	case "integer", "positiveInt", "unsignedInt", "integer64":
		number, err := strconv.ParseInt(n.Value, 10, 64)
		if err != nil {
			fail("an element is not a valid %s", n.Type.Name)
		}
		return integerValue(number)
	case "decimal":
		return Value{kind: kindDecimal, text: n.Value}
	case "date":
		return Value{kind: kindDate, text: n.Value}
	case "dateTime", "instant":
		return Value{kind: kindDateTime, text: n.Value}
	case "time":
		return Value{kind: kindTime, text: n.Value}
	}
	return stringValue(n.Value)
}

// lacksValue reports whether v is a primitive that has only extensions.
func (v Value) lacksValue() bool {
	return v.node != nil && v.node.Value == "" && v.node.Type.Kind == fhir.Primitive
}

// single returns the System value of a collection's only item, if there is one.
func single(in []Value) (Value, bool) {
	atMostOne(in)
	if len(in) == 0 || in[0].lacksValue() {
		return Value{}, false
	}
	return in[0].system(), true
}

func atMostOne(in []Value) {
	if len(in) > 1 {
		fail("expected one item, found %d", len(in))
	}
}

func singleOf(want kind, in []Value) (Value, bool) {
	v, ok := single(in)
	if ok && v.kind != want {
		fail("expected %s, found %s", kindNames[want], in[0].TypeName())
	}
	return v, ok
}

func singleString(in []Value) (string, bool) {
	if len(in) == 1 && in[0].node != nil && in[0].node.Type.Name == "string" {
		return in[0].node.Value, in[0].node.Value != ""
	}
	v, ok := singleOf(kindString, in)
	return v.text, ok
}

func singleInteger(in []Value) (int64, bool) {
	v, ok := singleOf(kindInteger, in)
	return v.number, ok
}

// truth is a value of FHIRPath's three-valued logic.
type truth uint8

const (
	unknown truth = iota
	no
	yes
)

var truths = [...][]Value{no: {{kind: kindBoolean}}, yes: {{kind: kindBoolean, number: 1}}}

func known(b bool) truth {
	if b {
		return yes
	}
	return no
}

func boolean(b bool) []Value { return truths[known(b)] }

func (t truth) not() truth { return [...]truth{unknown, yes, no}[t] }

// truthOf applies "singleton evaluation of collections": one item that is not a Boolean is true.
func truthOf(in []Value) truth {
	if len(in) == 1 && in[0].kind == kindBoolean {
		return known(in[0].number != 0)
	}
	v, ok := single(in)
	if !ok {
		return unknown
	}
	return known(v.kind != kindBoolean || v.number != 0)
}
