package fhirpath

import "cmp"

func operator(name string, left, right evaluator) evaluator {
	switch name {
	case "and":
		return connective(left, right, no, no)
	case "or":
		return connective(left, right, yes, yes)
	case "implies":
		return connective(left, right, no, yes)
	case "|":
		return binary(compacted(left), compacted(right), (*machine).union)
	case "in":
		return membership(left, right)
	case "contains":
		return membership(right, left)
	}
	return binary(left, right, operation(name))
}

func binary(left, right evaluator, apply func(m *machine, a, b []Value) []Value) evaluator {
	return func(m *machine, this []Value) []Value {
		m.spend(1)
		return apply(m, left(m, this), right(m, this))
	}
}

// compacted frees the stack space that an operand used beyond its result. Without
// it, dom-3 would hold four copies of a resource's descendants.
func compacted(operand evaluator) evaluator {
	return func(m *machine, this []Value) []Value {
		mark := len(m.stack)
		result := operand(m, this)
		if len(m.stack)-mark > len(result) {
			return m.keep(mark, result)
		}
		return result
	}
}

func operation(name string) func(m *machine, a, b []Value) []Value {
	switch name {
	case "xor":
		return exclusiveOr
	case "=":
		return func(m *machine, a, b []Value) []Value { return truths[m.equalCollections(a, b)] }
	case "!=":
		return func(m *machine, a, b []Value) []Value { return truths[m.equalCollections(a, b).not()] }
	case "~", "!~":
		want := name == "~"
		return func(m *machine, a, b []Value) []Value { return boolean(m.equivalentCollections(a, b) == want) }
	case "<":
		return ordering(-1, -1)
	case "<=":
		return ordering(-1, 0)
	case ">":
		return ordering(1, 1)
	case ">=":
		return ordering(0, 1)
	case "&":
		return concatenate
	}
	return onValues(func(m *machine, a, b Value) []Value { return m.arithmetic(name, a, b) })
}

// onValues makes an operation on two System values that is empty if either is missing.
func onValues(apply func(m *machine, a, b Value) []Value) func(m *machine, a, b []Value) []Value {
	return func(m *machine, left, right []Value) []Value {
		a, hasA := single(left)
		b, hasB := single(right)
		if !hasA || !hasB {
			return nil
		}
		return apply(m, a, b)
	}
}

// connective makes "and", "or" or "implies". It gives result if the left side equals
// decisive, without evaluating the right side, or if the right side equals result.
func connective(left, right evaluator, decisive, result truth) evaluator {
	return func(m *machine, this []Value) []Value {
		m.spend(1)
		a := truthOf(left(m, this))
		if a == decisive {
			return truths[result]
		}
		if b := truthOf(right(m, this)); b == result || a != unknown {
			return truths[b]
		}
		return nil
	}
}

func exclusiveOr(_ *machine, left, right []Value) []Value {
	a := truthOf(left)
	b := truthOf(right)
	if a == unknown || b == unknown {
		return nil
	}
	return boolean(a != b)
}

func membership(item, collection evaluator) evaluator {
	return func(m *machine, this []Value) []Value {
		wanted := item(m, this)
		atMostOne(wanted)
		if len(wanted) == 0 {
			return nil
		}
		items := collection(m, this)
		if s := m.cachedSet(items); s != nil {
			return boolean(s.has(m, wanted[0]))
		}
		return boolean(m.scan(items, wanted[0]))
	}
}

func ordering(lowest, highest int) func(m *machine, a, b []Value) []Value {
	within := func(order int) []Value { return boolean(order >= lowest && order <= highest) }
	return func(m *machine, left, right []Value) []Value {
		if len(left) == 1 && len(right) == 1 && left[0].kind == kindInteger && right[0].kind == kindInteger {
			return within(cmp.Compare(left[0].number, right[0].number))
		}
		a, hasA := single(left)
		b, hasB := single(right)
		if hasA && hasB {
			if order, ok := m.compare(a, b); ok {
				return within(order)
			}
		}
		m.undecided = m.undecided || len(left) > 0 && len(right) > 0
		return nil
	}
}

func concatenate(m *machine, left, right []Value) []Value {
	a, _ := singleString(left)
	b, _ := singleString(right)
	return m.text(a + b)
}

func signed(sign string, operand evaluator) evaluator {
	factor := integerValue(1)
	if sign == "-" {
		factor = integerValue(-1)
	}
	return binary(operand, constant(factor), onValues(func(m *machine, v, factor Value) []Value {
		if !v.isNumber() && v.kind != kindQuantity {
			fail("%s cannot have a sign", v.TypeName())
		}
		return m.arithmetic("*", v, factor)
	}))
}
