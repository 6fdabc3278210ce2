package fhirpath

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// typeSpecifier is the argument of is(), as() and ofType().
type typeSpecifier struct {
	name string
	// system is the System type meant, if any; inFHIR says whether a FHIR type may be meant.
	system kind
	inFHIR bool
}

func (l library) addTypes() {
	l["is"] = withType(func(_ *machine, in []Value, t typeSpecifier) []Value {
		atMostOne(in)
		if len(in) == 0 {
			return nil
		}
		return boolean(t.includes(in[0]))
	})
	l["ofType"] = withType(func(m *machine, in []Value, t typeSpecifier) []Value { return m.filter(in, t.selects) })
	// The specification refuses as() on a collection, but dom-3 of R4 and R4B relies on it.
	l["as"] = l["ofType"]
	l["type"] = onInput(func(m *machine, in []Value) []Value {
		m.spend(len(in))
		mark := len(m.stack)
		for _, v := range in {
			namespace := "FHIR."
			if v.node == nil {
				namespace = "System."
			}
			m.push(Value{kind: kindTypeInfo, text: namespace + v.TypeName()})
		}
		return m.since(mark)
	})
}

func withType(apply func(m *machine, in []Value, t typeSpecifier) []Value) function {
	return function{min: 1, max: 1, lambdas: 1, readsSyntax: true, build: func(c call) evaluator {
		input := c.input
		t := typeSpecifierOf(c.syntax)
		return func(m *machine, this []Value) []Value {
			in := input(m, this)
			if len(in) > 0 && in[0].node != nil {
				t.checkExists(in[0].node.Type)
			}
			return apply(m, in, t)
		}
	}}
}

func typeSpecifierOf(call *syntax) typeSpecifier {
	arg := call.args[0]
	namespace := ""
	if q := arg.target; q != nil && q.form == formMember && q.target == nil && (q.name == "FHIR" || q.name == "System") {
		namespace = q.name
	}
	if arg.form != formMember || arg.target != nil && namespace == "" {
		failAt(call.offset, "%s() takes the name of a type", call.name)
	}
	t := typeSpecifier{name: arg.name, inFHIR: namespace != "System"}
	if namespace != "FHIR" {
		t.system = kind(max(0, slices.Index(kindNames[:], arg.name)))
	}
	return t
}

// checkExists refuses a misspelt type. Only an element can say which FHIR version is meant.
func (t typeSpecifier) checkExists(beside *fhir.Type) {
	if v := beside.Version; t.inFHIR && t.system == kindElement && beside.Name != t.name && v.Type(t.name) == nil {
		fail("FHIR %s has no type %s", v, t.name)
	}
}

// includes reports whether v is of the type or of one derived from it.
func (t typeSpecifier) includes(v Value) bool {
	if v.node == nil {
		return v.kind == t.system
	}
	return t.inFHIR && v.node.Type.Is(t.name)
}

// selects is like includes, except that a FHIR primitive matches only
// its own type: a code is not selected as a string.
func (t typeSpecifier) selects(v Value) bool {
	if v.node != nil && v.node.Type.Kind == fhir.Primitive && t.name != "Element" {
		return t.inFHIR && v.node.Type.Name == t.name
	}
	return t.includes(v)
}
