package fhirpath

import (
	"fmt"
	"sync"
)

// function describes one function of the language.
type function struct {
	min, max int
	build    func(call) evaluator
	// lambdas is how many leading arguments get their $this from the input.
	lambdas int
	// readsSyntax leaves the arguments uncompiled, for build to interpret.
	readsSyntax bool
	needs       needs
}

func (f function) iterates(arg int) bool { return arg < f.lambdas }

// call is one use of a function, with its input and arguments compiled.
type call struct {
	input    evaluator
	args     []evaluator
	syntax   *syntax
	compiler *compiler
}

type library map[string]function

var functions = sync.OnceValue(func() library {
	l := library{"defineVariable": {min: 1, max: 2, lambdas: 2, needs: needsLocal, build: defineVariable}}
	l.addExistence()
	l.addSubsetting()
	l.addIteration()
	l.addSets()
	l.addTypes()
	l.addStrings()
	l.addEncodings()
	l.addConversions()
	l.addMath()
	l.addBoundaries()
	l.addClock()
	l.addFHIR()
	return l
})

func (c *compiler) call(s *syntax) evaluator {
	f, ok := c.library[s.name]
	if !ok {
		failAt(s.offset, "unknown function %s()", s.name)
	}
	if len(s.args) < f.min || len(s.args) > f.max {
		failAt(s.offset, "%s() takes %s, found %d", s.name, f.arity(), len(s.args))
	}
	use := call{input: identity, syntax: s, compiler: c}
	if s.target != nil {
		use.input = c.link(s.target, s.needs)
	}
	if f.readsSyntax {
		return f.build(use)
	}
	for i, arg := range s.args {
		outer := s.needs
		if f.iterates(i) {
			outer |= needsThis
		}
		use.args = append(use.args, c.operand(arg, outer))
	}
	return f.build(use)
}

func (f function) arity() string {
	switch {
	case f.min != f.max:
		return fmt.Sprintf("%d to %d arguments", f.min, f.max)
	case f.min == 1:
		return "1 argument"
	}
	return fmt.Sprintf("%d arguments", f.min)
}

func (c call) argOr(i int, fallback evaluator) evaluator {
	if i < len(c.args) {
		return c.args[i]
	}
	return fallback
}

func (c call) literalString(i int) (string, bool) {
	if l := c.syntax.args[i].literal; len(l) == 1 && l[0].kind == kindString {
		return l[0].text, true
	}
	return "", false
}

// onInput makes a function without arguments.
func onInput(apply func(m *machine, in []Value) []Value) function {
	return function{build: func(c call) evaluator {
		input := c.input
		return func(m *machine, this []Value) []Value { return apply(m, input(m, this)) }
	}}
}

// withArg makes a function of one argument.
func withArg(apply func(m *machine, in, arg []Value) []Value) function {
	return function{min: 1, max: 1, build: func(c call) evaluator { return binary(c.input, c.argOr(0, constant()), apply) }}
}

// withLambda makes a function whose argument is evaluated for each item.
func withLambda(apply func(m *machine, in []Value, body evaluator) []Value) function {
	return function{min: 1, max: 1, lambdas: 1, build: func(c call) evaluator {
		input := c.input
		body := c.args[0]
		return func(m *machine, this []Value) []Value {
			return apply(m, input(m, this), body)
		}
	}}
}

// onValue makes a function of one System value that is empty for an empty input.
func onValue(apply func(m *machine, v Value) []Value) function {
	return onInput(func(m *machine, in []Value) []Value {
		if v, ok := single(in); ok {
			return apply(m, v)
		}
		return nil
	})
}

// optional lets the last argument be left out; withArg then passes it as empty.
func (f function) optional() function {
	f.min--
	return f
}

func (f function) needing(n needs) function {
	f.needs = n
	return f
}
