package fhirpath

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

type compiler struct {
	library library
	// scope holds the variables of defineVariable() that are visible here.
	scope []variable
	slots int
}

type variable struct {
	name string
	slot int
}

// operand compiles an argument or operand, whose variables end with it.
func (c *compiler) operand(s *syntax, outer needs) evaluator {
	visible := len(c.scope)
	run := c.link(s, outer)
	c.scope = c.scope[:visible]
	return run
}

// link compiles s. Its result is cached if it depends on less than the expression around it does.
func (c *compiler) link(s *syntax, outer needs) evaluator {
	run := c.compile(s)
	if s.needs&(needsThis|needsLocal) != 0 || s.needs == outer || s.form == formLiteral || s.form == formVariable {
		return run
	}
	return cached(s, run)
}

func (c *compiler) compile(s *syntax) evaluator {
	switch s.form {
	case formLiteral:
		return constant(s.literal...)
	case formMember:
		return c.member(s)
	case formCall:
		if t := s.target; s.name == "is" && t != nil && t.form == formCall && t.name == "resolve" {
			t.name = resolveForType
		}
		return c.call(s)
	case formSpecial:
		return special(s)
	case formVariable:
		return c.variable(s)
	}
	left := c.operand(s.args[0], s.needs)
	if len(s.args) == 1 {
		return signed(s.name, left)
	}
	return operator(s.name, left, c.operand(s.args[1], s.needs))
}

func constant(values ...Value) evaluator {
	return func(*machine, []Value) []Value { return values }
}

func identity(_ *machine, this []Value) []Value { return this }

func special(s *syntax) evaluator {
	switch s.name {
	case "$index":
		return func(m *machine, _ []Value) []Value { return m.integer(m.index) }
	case "$total":
		return func(m *machine, _ []Value) []Value { return m.total }
	}
	if s.name != "$this" {
		failAt(s.offset, "unknown variable %s", s.name)
	}
	return identity
}

func (c *compiler) member(s *syntax) evaluator {
	name := s.name
	if s.target != nil {
		target := c.link(s.target, s.needs)
		return func(m *machine, this []Value) []Value { return m.children(target(m, this), name) }
	}
	// Elements start in lower case, so this is the type that may start a path.
	if name != "" && name[0] >= 'A' && name[0] <= 'Z' {
		return func(m *machine, this []Value) []Value {
			return m.filter(this, func(v Value) bool { return v.node != nil && v.node.Type.Is(name) })
		}
	}
	return func(m *machine, this []Value) []Value { return m.children(this, name) }
}

func (m *machine) children(in []Value, name string) []Value {
	mark := len(m.stack)
	for i := range in {
		n := in[i].node
		if n == nil {
			m.pushProperty(in[i], name)
			continue
		}
		m.spend(1 + len(n.Children))
		found := n.All(name)
		m.reserve(len(found))
		for _, child := range found {
			m.pushElement(child)
		}
		if n.Value != "" && name == "value" {
			m.push(in[i].system())
		}
	}
	return m.since(mark)
}

// pushProperty navigates into the two computed kinds that have parts.
func (m *machine) pushProperty(v Value, name string) {
	m.spend(1)
	switch namespace, typeName, _ := strings.Cut(v.text, "."); {
	case v.kind == kindTypeInfo && name == "namespace":
		m.push(stringValue(namespace))
	case v.kind == kindTypeInfo && name == "name":
		m.push(stringValue(typeName))
	case v.kind == kindQuantity && name == "value":
		m.push(v.amount())
	case v.kind == kindQuantity && name == "unit":
		m.push(stringValue(v.unit()))
	}
}

func (c *compiler) variable(s *syntax) evaluator {
	if run, _ := builtinVariable(s.name); run != nil {
		return run
	}
	slot := c.slot(s.name)
	if slot < 0 {
		failAt(s.offset, "unknown variable %%%s", s.name)
	}
	return func(m *machine, _ []Value) []Value { return m.variables[slot] }
}

func (c *compiler) slot(name string) int {
	if i := slices.IndexFunc(c.scope, func(v variable) bool { return v.name == name }); i >= 0 {
		return c.scope[i].slot
	}
	return -1
}

// builtinVariable returns a variable that FHIRPath or FHIR defines, or nil.
func builtinVariable(name string) (evaluator, needs) {
	switch name {
	case "context":
		return func(m *machine, _ []Value) []Value { return m.context }, needsContext
	case "resource":
		return resourceVariable(name, (*machine).resource), needsResource
	case "rootResource":
		return resourceVariable(name, (*machine).rootResource), needsRoot
	case "ucum":
		return constant(stringValue(ucumSystem)), 0
	case "sct":
		return constant(stringValue("http://snomed.info/sct")), 0
	case "loinc":
		return constant(stringValue("http://loinc.org")), 0
	}
	if id, ok := strings.CutPrefix(name, "vs-"); ok {
		return constant(stringValue("http://hl7.org/fhir/ValueSet/" + id)), 0
	}
	if id, ok := strings.CutPrefix(name, "ext-"); ok {
		return constant(stringValue("http://hl7.org/fhir/StructureDefinition/" + id)), 0
	}
	return nil, needsLocal
}

func resourceVariable(name string, get func(*machine) *fhir.Node) evaluator {
	return func(m *machine, _ []Value) []Value {
		n := get(m)
		if n == nil {
			fail("%%%s is not set", name)
		}
		return m.element(n)
	}
}

func defineVariable(c call) evaluator {
	name, ok := c.literalString(0)
	if !ok {
		failAt(c.syntax.offset, "defineVariable() takes its name as a string literal")
	}
	if builtin, _ := builtinVariable(name); builtin != nil || c.compiler.slot(name) >= 0 {
		failAt(c.syntax.offset, "the variable %%%s is already defined", name)
	}
	slot := c.compiler.slots
	value := c.argOr(1, identity)
	c.compiler.slots++
	c.compiler.scope = append(c.compiler.scope, variable{name, slot})
	return func(m *machine, this []Value) []Value {
		in := c.input(m, this)
		m.variables[slot] = value(m, in)
		return in
	}
}
