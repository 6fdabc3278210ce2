package profile

import (
	"cmp"
	"errors"
	"sync"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/fhirpath"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/terminology"
)

type invariant struct {
	defs.Invariant
	// core is set for an invariant of FHIR itself. Many of those give an empty result when an
	// optional element is absent, and that must not get an event refused.
	core bool
	// shortcut, if set, is tried first. The expression is evaluated only if it answers Maybe.
	shortcut   func(*walker, *fhir.Node) terminology.Answer
	expression func() (*fhirpath.Expression, error)
}

func newInvariant(d defs.Invariant) *invariant {
	return &invariant{Invariant: d, expression: sync.OnceValues(func() (*fhirpath.Expression, error) {
		if d.Expression == "" {
			return nil, errors.New("it has no FHIRPath expression")
		}
		return fhirpath.Compile(d.Expression)
	})}
}

var errUnresolved = errors.New("it needs a resource that is not contained in this one")

func (w *walker) holds(n *fhir.Node, inv *invariant) (bool, error) {
	if inv.shortcut != nil {
		if answer := inv.shortcut(w, n); answer != terminology.Maybe {
			return answer == terminology.Yes, nil
		}
	}
	e, err := inv.expression()
	if err != nil {
		return false, err
	}
	outer := w.unresolved
	w.unresolved = false
	holds, err := e.Holds(n, &w.env)
	if !holds && err == nil && inv.core {
		var result []fhirpath.Value
		result, err = e.Evaluate(n, &w.env)
		holds = len(result) == 0
	}
	if w.unresolved {
		err = errUnresolved
	}
	w.unresolved = outer
	return holds, err
}

func (w *walker) checkInvariants(n *fhir.Node, invariants []*invariant) {
	for _, inv := range invariants {
		if inv.Warning && w.quiet {
			continue
		}
		switch holds, err := w.holds(n, inv); {
		case errors.Is(err, errUnresolved):
			w.note("incomplete", "the invariant %s was not checked: %v", inv.Key, err)
		case err != nil:
			w.warn("not-supported", "the invariant %s was not checked: %v", inv.Key, err)
		case holds:
		case inv.Warning:
			w.warn("invariant", "%s", inv.wording())
		default:
			w.fail("invariant", "%s", inv.wording())
		}
	}
}

func (inv *invariant) wording() string {
	if inv.Human == "" {
		return inv.Key + ": this must hold, but does not: " + inv.Expression
	}
	return inv.Key + ": " + inv.Human
}

func (w *walker) resolveHook(reference *fhir.Node) *fhir.Node {
	literal := reference.Value
	if literal == "" {
		literal = reference.Text("reference")
	}
	target, _ := w.resolve(literal)
	w.unresolved = w.unresolved || target == nil
	return target
}

func (w *walker) targetTypeHook(reference *fhir.Node) *fhir.Type {
	shown, stated := w.targetOf(reference)
	if reference.Value != "" {
		shown = literalType(reference.Value)
	}
	return cmp.Or(resourceType(shown, w.version), resourceType(stated, w.version))
}

func (w *walker) memberOfHook(v fhirpath.Value, valueSet string) (member, known bool) {
	set := w.registry.library(w.version).Set(valueSet)
	var answer terminology.Answer
	if n := v.Node(); n != nil {
		answer = membership(n, set)
	} else {
		answer = set.Contains("", v.String())
	}
	return answer == terminology.Yes, answer != terminology.Maybe
}

func (w *walker) conformsToHook(n *fhir.Node, profile string) (ok, known bool) {
	p := w.registry.referred(profile, w.version)
	if p == nil || p.compiled(w.version).err != nil {
		return false, false
	}
	return w.conforms(n, p), true
}
