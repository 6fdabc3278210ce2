package fhirpath

import (
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// The limits of one evaluation. A step is about one element visited.
const (
	maxSteps       = 20_000_000
	maxItems       = 2_000_000
	bytesPerStep   = 4
	maxPooledItems = 4096
)

// An evaluator returns its result for the given $this. The result is a constant,
// a part of its input or a part of the machine's stack, and is never modified.
type evaluator func(m *machine, this []Value) []Value

// machine is the state of one evaluation.
type machine struct {
	// stack is scratch memory. A loop cuts it back after each item; otherwise it only grows.
	stack     []Value
	steps     int
	env       *Env
	context   []Value
	index     int
	total     []Value
	variables [][]Value
	now       time.Time
	// undecided is set when data that is present gave an empty answer; see Holds.
	undecided bool
}

var machines = sync.Pool{New: func() any { return &machine{stack: make([]Value, 0, 64)} }}

func newMachine(e *Expression, focus *fhir.Node, env *Env) *machine {
	if env == nil {
		env = new(Env)
	}
	m := machines.Get().(*machine)
	m.env = env
	m.steps = 0
	m.index = 0
	m.now = time.Time{}
	m.undecided = false
	m.context = m.element(focus)
	if e.variables > 0 {
		m.variables = make([][]Value, e.variables)
	}
	return m
}

// finish releases m for reuse and returns the failure, if any, that ended the evaluation.
func (m *machine) finish(recovered any) error {
	if cap(m.stack) <= maxPooledItems {
		m.stack = m.stack[:0]
		m.env = nil
		m.total = nil
		m.variables = nil
		machines.Put(m)
	}
	return asError(recovered)
}

func (m *machine) spend(steps int) {
	m.steps += steps
	if m.steps > maxSteps || len(m.stack) > maxItems {
		overBudget()
	}
}

func overBudget() {
	fail("the expression needs more than %d steps or %d items", maxSteps, maxItems)
}

func (m *machine) push(v Value) { m.stack = append(m.stack, v) }

// pushElement fills the item in place, which is much faster than copying one in.
func (m *machine) pushElement(n *fhir.Node) {
	m.stack = append(m.stack, Value{})
	m.stack[len(m.stack)-1].node = n
}

// reserve grows the stack for n more items by doubling it. append grows a large slice by
// a quarter at a time, which would copy the stack about five times.
func (m *machine) reserve(n int) {
	if n > cap(m.stack)-len(m.stack) {
		m.stack = append(make([]Value, 0, 2*len(m.stack)+n), m.stack...)
	}
}

// since returns what was pushed after the stack had the length mark.
func (m *machine) since(mark int) []Value { return m.stack[mark:] }

// keep cuts the stack back to mark and pushes values, which may lie in the part that was cut.
func (m *machine) keep(mark int, values []Value) []Value {
	m.spend(len(values))
	m.stack = append(m.stack[:mark], values...)
	return m.since(mark)
}

func (m *machine) one(v Value) []Value {
	m.push(v)
	return m.since(len(m.stack) - 1)
}

func (m *machine) element(n *fhir.Node) []Value {
	if n == nil {
		return nil
	}
	m.pushElement(n)
	return m.since(len(m.stack) - 1)
}

func (m *machine) text(s string) []Value {
	m.spend(len(s) / bytesPerStep)
	return m.one(stringValue(s))
}

func (m *machine) integer(n int) []Value { return m.one(integerValue(int64(n))) }

// at evaluates body with in[i] as $this and i as $index.
func (m *machine) at(in []Value, i int, body evaluator) []Value {
	m.spend(1)
	outer := m.index
	m.index = i
	result := body(m, in[i:i+1])
	m.index = outer
	return result
}

// meets reports whether criterion is true of in[i], and leaves the stack as it was.
func (m *machine) meets(in []Value, i int, criterion evaluator) bool {
	mark := len(m.stack)
	t := truthOf(m.at(in, i, criterion))
	m.stack = m.stack[:mark]
	return t == yes
}

func (m *machine) resource() *fhir.Node {
	if m.env.Resource == nil && len(m.context) == 1 && m.context[0].node.Type.Kind == fhir.Resource {
		return m.context[0].node
	}
	return m.env.Resource
}

func (m *machine) rootResource() *fhir.Node {
	if m.env.RootResource != nil {
		return m.env.RootResource
	}
	return m.resource()
}

// clock returns the same time throughout an evaluation.
func (m *machine) clock() time.Time {
	if !m.env.Now.IsZero() {
		return m.env.Now
	}
	if m.now.IsZero() {
		m.now = time.Now()
	}
	return m.now
}
