package fhirpath

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

func (l library) addExistence() {
	l["empty"] = function{build: func(c call) evaluator { return emptiness(c.input, true) }}
	l["exists"] = function{max: 1, lambdas: 1, build: exists}
	l["not"] = onInput(func(_ *machine, in []Value) []Value { return truths[truthOf(in).not()] })
	l["count"] = onInput(func(m *machine, in []Value) []Value { return m.integer(len(in)) })
	l["all"] = withLambda(func(m *machine, in []Value, criterion evaluator) []Value {
		return boolean(!m.anyItem(in, criterion, false))
	})
	l["allTrue"] = booleanSearch(no, false)
	l["anyTrue"] = booleanSearch(yes, true)
	l["allFalse"] = booleanSearch(yes, false)
	l["anyFalse"] = booleanSearch(no, true)
}

func emptiness(input evaluator, want bool) evaluator {
	return func(m *machine, this []Value) []Value { return boolean((len(input(m, this)) == 0) == want) }
}

func exists(c call) evaluator {
	if len(c.args) == 0 {
		return emptiness(c.input, false)
	}
	return func(m *machine, this []Value) []Value { return boolean(m.anyItem(c.input(m, this), c.args[0], true)) }
}

// anyItem reports whether some item meets, or does not meet, the criterion.
func (m *machine) anyItem(in []Value, criterion evaluator, meets bool) bool {
	for i := range in {
		if m.meets(in, i, criterion) == meets {
			return true
		}
	}
	return false
}

// booleanSearch makes a function on Booleans that returns ifFound when one of them is sought.
func booleanSearch(sought truth, ifFound bool) function {
	return onInput(func(m *machine, in []Value) []Value {
		m.spend(len(in))
		found := false
		for i := range in {
			if in[i].kind != kindBoolean {
				singleOf(kindBoolean, in[i:i+1]) // Refuses all but a boolean element.
			}
			found = found || truthOf(in[i:i+1]) == sought
		}
		return boolean(found == ifFound)
	})
}

func (l library) addSubsetting() {
	l["single"] = onInput(func(_ *machine, in []Value) []Value {
		atMostOne(in)
		return in
	})
	l["first"] = onInput(func(_ *machine, in []Value) []Value { return in[:min(1, len(in))] })
	l["last"] = onInput(func(_ *machine, in []Value) []Value { return in[max(0, len(in)-1):] })
	l["tail"] = onInput(func(_ *machine, in []Value) []Value { return in[min(1, len(in)):] })
	l["skip"] = withPosition(func(in []Value, n int64) []Value { return in[clamp(n, len(in)):] })
	l["take"] = withPosition(func(in []Value, n int64) []Value { return in[:clamp(n, len(in))] })
	l["[]"] = withPosition(func(in []Value, i int64) []Value {
		if i < 0 || i >= int64(len(in)) {
			return nil
		}
		return in[i : i+1]
	})
}

func clamp(n int64, limit int) int { return int(max(0, min(n, int64(limit)))) }

func withPosition(apply func(in []Value, n int64) []Value) function {
	return withArg(func(_ *machine, in, arg []Value) []Value {
		if n, ok := singleInteger(arg); ok {
			return apply(in, n)
		}
		return nil
	})
}

const maxSortKeys = 16

func (l library) addIteration() {
	l["where"] = withLambda((*machine).where)
	l["select"] = withLambda((*machine).project)
	l["repeat"] = withLambda((*machine).repeat)
	l["iif"] = function{min: 2, max: 3, lambdas: 3, build: iif}
	l["aggregate"] = function{min: 1, max: 2, lambdas: 1, build: aggregate}
	l["sort"] = function{max: maxSortKeys, lambdas: maxSortKeys, readsSyntax: true, build: sortBy}
	l["children"] = onInput(func(m *machine, in []Value) []Value { return m.below(in, (*machine).pushChildren) })
	l["descendants"] = onInput(func(m *machine, in []Value) []Value { return m.below(in, (*machine).pushDescendants) })
	// trace() logs nothing: the values are patient data.
	l["trace"] = function{min: 1, max: 2, lambdas: 2, build: func(c call) evaluator { return c.input }}
}

func (m *machine) filter(in []Value, wanted func(Value) bool) []Value {
	m.spend(len(in))
	mark := len(m.stack)
	for _, v := range in {
		if wanted(v) {
			m.push(v)
		}
	}
	return m.since(mark)
}

func (m *machine) where(in []Value, criterion evaluator) []Value {
	mark := len(m.stack)
	for i := range in {
		if m.meets(in, i, criterion) {
			m.push(in[i])
		}
	}
	return m.since(mark)
}

func (m *machine) project(in []Value, projection evaluator) []Value {
	mark := len(m.stack)
	for i := range in {
		end := len(m.stack)
		m.keep(end, m.at(in, i, projection))
	}
	return m.since(mark)
}

func (m *machine) repeat(in []Value, projection evaluator) []Value {
	var seen set
	mark := len(m.stack)
	for len(in) > 0 {
		end := len(m.stack)
		found := m.project(in, projection)
		// Filtering in place is safe: pushNew writes no further than it has read.
		m.stack = m.stack[:end]
		m.pushNew(&seen, mark, found)
		in = m.since(end)
	}
	return m.since(mark)
}

func iif(c call) evaluator {
	otherwise := c.argOr(2, constant())
	return func(m *machine, this []Value) []Value {
		in := c.input(m, this)
		atMostOne(in)
		if truthOf(c.args[0](m, in)) == yes {
			return c.args[1](m, in)
		}
		return otherwise(m, in)
	}
}

func aggregate(c call) evaluator {
	initial := c.argOr(1, constant())
	return func(m *machine, this []Value) []Value {
		in := c.input(m, this)
		total := initial(m, this)
		outer := m.total
		mark := len(m.stack)
		for i := range in {
			m.total = total
			total = m.keep(mark, m.at(in, i, c.args[0]))
		}
		m.total = outer
		return total
	}
}

type sortKey struct {
	of        evaluator
	direction int
}

// sortKeys reads the keys of sort(), where a leading minus means descending, for strings too.
func sortKeys(c call) []sortKey {
	if len(c.syntax.args) == 0 {
		return []sortKey{{identity, 1}}
	}
	keys := make([]sortKey, len(c.syntax.args))
	for i, arg := range c.syntax.args {
		keys[i].direction = 1
		if arg.form == formOperator && arg.name == "-" && len(arg.args) == 1 {
			arg = arg.args[0]
			keys[i].direction = -1
		}
		keys[i].of = c.compiler.operand(arg, needsThis)
	}
	return keys
}

func sortBy(c call) evaluator {
	keys := sortKeys(c)
	return func(m *machine, this []Value) []Value {
		sorted := slices.Clone(c.input(m, this))
		slices.SortStableFunc(sorted, func(a, b Value) int {
			for _, key := range keys {
				if order := m.compareByKey(a, b, key.of); order != 0 {
					return order * key.direction
				}
			}
			return 0
		})
		return sorted
	}
}

// compareByKey puts an item without the key after one that has it.
func (m *machine) compareByKey(a, b Value, key evaluator) (order int) {
	mark := len(m.stack)
	x, hasX := single(m.at(m.one(a), 0, key))
	y, hasY := single(m.at(m.one(b), 0, key))
	m.stack = m.stack[:mark]
	if !hasX || !hasY {
		return int(known(hasY)) - int(known(hasX))
	}
	order, _ = m.compare(x, y)
	return order
}

func (m *machine) below(in []Value, push func(*machine, *fhir.Node)) []Value {
	mark := len(m.stack)
	for _, v := range in {
		if v.node != nil {
			push(m, v.node)
		}
	}
	return m.since(mark)
}

func (m *machine) pushChildren(n *fhir.Node) {
	m.spend(1 + len(n.Children))
	m.reserve(len(n.Children))
	for _, c := range n.Children {
		m.pushElement(c)
	}
}

func (m *machine) pushDescendants(n *fhir.Node) {
	m.pushChildren(n)
	for _, c := range n.Children {
		m.pushDescendants(c)
	}
}
