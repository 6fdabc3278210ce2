// Package fhirpath compiles FHIRPath expressions to closures and evaluates
// them on the element tree of package fhir.
//
// It is our own because it must work on that tree, which serves every FHIR version and
// keeps the extensions of primitives; the Go libraries at hand bring a model of their
// own. It also bounds the work of each evaluation, since senders choose the data.
package fhirpath

import (
	"fmt"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Expression is a compiled expression. It is immutable and safe for concurrent use.
type Expression struct {
	run       evaluator
	variables int
}

// Env is what an expression sees beside its focus. A nil Env is an empty one.
//
// An Env caches costly results, so it serves one goroutine and a tree that does not change. Use a
// new one, or zero it, for each validation, above all when trees share an Arena. Resource may
// change between evaluations, and hooks may evaluate with the same Env.
type Env struct {
	// Resource is %resource; it defaults to the focus if that is a resource.
	// RootResource is %rootResource, its container; it defaults to Resource.
	Resource, RootResource *fhir.Node
	// Resolve returns the target of a Reference or of a URL, or nil if it is not at hand.
	Resolve func(reference *fhir.Node) *fhir.Node
	// TargetType returns the type of resource that a Reference or URL shows, or nil.
	// It answers `resolve() is T` without the target.
	TargetType func(reference *fhir.Node) *fhir.Type
	// MemberOf and ConformsTo answer the functions of those names. A hook that
	// is missing or does not know ends the evaluation with an error.
	MemberOf   func(n Value, valueSet string) (member, known bool)
	ConformsTo func(n *fhir.Node, profile string) (ok, known bool)
	// Now is the time that now() reports; the zero value means the clock's.
	Now time.Time

	cache *cache
}

// Compile parses an expression and checks its functions, their arguments and its variables.
func Compile(source string) (e *Expression, err error) {
	defer func() { err = asError(recover()) }()
	tree := parse(corrected(source))
	c := compiler{library: functions()}
	c.library.analyse(tree)
	run := c.operand(tree, needsThis)
	return &Expression{run: run, variables: c.slots}, nil
}

// Evaluate returns the collection that e yields on focus, which may be nil.
func (e *Expression) Evaluate(focus *fhir.Node, env *Env) (result []Value, err error) {
	m := newMachine(e, focus, env)
	defer func() { err = m.finish(recover()) }()
	return slices.Clone(e.run(m, m.context)), nil
}

// Holds reports whether focus meets e as an invariant: e must yield true, or
// some item that is not false. An empty result is a miss, unless the data left
// the question open: values of different precisions or units were compared, or
// a reference could not be resolved.
func (e *Expression) Holds(focus *fhir.Node, env *Env) (holds bool, err error) {
	m := newMachine(e, focus, env)
	defer func() { err = m.finish(recover()) }()
	result := e.run(m, m.context)
	for i := range result {
		if truthOf(result[i:i+1]) == yes {
			return true, nil
		}
	}
	return len(result) == 0 && m.undecided, nil
}

// Nodes returns the elements that e selects. A computed value among them is an error.
func (e *Expression) Nodes(focus *fhir.Node, env *Env) (nodes []*fhir.Node, err error) {
	m := newMachine(e, focus, env)
	defer func() { err = m.finish(recover()) }()
	var found []*fhir.Node
	for _, v := range e.run(m, m.context) {
		if v.node == nil {
			fail("expected elements, found a computed %s", v.TypeName())
		}
		found = append(found, v.node)
	}
	return found, nil
}

// failure carries an error up through the parser or the closures. It never leaves the package.
type failure struct{ err error }

// fail ends the compilation or evaluation. Messages name types, never a resource's values.
func fail(format string, args ...any) {
	panic(failure{fmt.Errorf(format, args...)})
}

func asError(recovered any) error {
	if recovered == nil {
		return nil
	}
	f, ok := recovered.(failure)
	if !ok {
		panic(recovered)
	}
	return f.err
}
