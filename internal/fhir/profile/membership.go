package profile

import (
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/terminology"
)

// test is what one discriminator demands of the items of one slice.
type test struct {
	kind  testKind
	path  string
	steps []step

	literal literal  // byLiteral
	binding *binding // byBinding

	// byType: one of the types, and where they are set one of the profiles and of the targets.
	types        []string
	profiles     []*Profile
	lacksProfile bool
	targets      *targets

	first, count int // byPosition
}

type testKind uint8

const (
	byLiteral testKind = iota
	byBinding
	byPresence
	byAbsence
	byType
	byPosition
)

func (w *walker) passes(item *fhir.Node, index int, t *test) terminology.Answer {
	switch t.kind {
	case byPosition:
		return answer(index >= t.first && index-t.first < t.count)
	case byAbsence:
		return terminology.Yes - w.anyAt(item, t.steps, func(*fhir.Node) terminology.Answer { return terminology.Yes })
	}
	return w.anyAt(item, t.steps, func(n *fhir.Node) terminology.Answer { return w.satisfies(n, t) })
}

// anyAt returns the best answer that ask gives for the elements at the end of steps.
func (w *walker) anyAt(n *fhir.Node, steps []step, ask func(*fhir.Node) terminology.Answer) terminology.Answer {
	if len(steps) == 0 {
		return ask(n)
	}
	s := steps[0]
	best := terminology.No
	switch s.kind {
	case typeStep:
		if n.Type.Is(s.text) {
			return w.anyAt(n, steps[1:], ask)
		}
	case resolveStep:
		if target, _ := w.resolve(n.Text("reference")); target != nil {
			return w.anyAt(target, steps[1:], ask)
		}
		return terminology.Maybe
	case childStep, extensionStep:
		for _, c := range n.Children {
			if s.selects(c) {
				best = max(best, w.anyAt(c, steps[1:], ask))
				if best == terminology.Yes {
					break
				}
			}
		}
	}
	return best
}

func (s step) selects(child *fhir.Node) bool {
	if s.kind == extensionStep {
		return child.Field.Name == "extension" && child.Text("url") == s.text
	}
	return child.Field.Name == s.text || child.Field.Choice && isNamed(child, s.text)
}

func (w *walker) satisfies(n *fhir.Node, t *test) terminology.Answer {
	switch t.kind {
	case byLiteral:
		return answer(t.literal.matches(n))
	case byBinding:
		n = codedPart(n)
		if n == nil {
			return terminology.No
		}
		return membership(n, t.binding.set())
	case byType:
		return w.satisfiesType(n, t)
	}
	return terminology.Yes
}

func (w *walker) satisfiesType(n *fhir.Node, t *test) terminology.Answer {
	switch {
	// A choice's types are distinct, though code derives from string.
	case n.Field.Choice && !slices.Contains(t.types, n.Type.Name), !slices.ContainsFunc(t.types, n.Type.Is):
		return terminology.No
	case t.targets != nil && referencePart(n) != nil:
		return w.satisfiesTargets(referencePart(n), t.targets)
	case w.meetsAny(n, t.profiles):
		return terminology.Yes
	case t.lacksProfile:
		return terminology.Maybe
	}
	return answer(len(t.profiles) == 0)
}

func (w *walker) satisfiesTargets(reference *fhir.Node, t *targets) terminology.Answer {
	name, stated := w.targetOf(reference)
	if resourceType(name, w.version) == nil {
		name = stated
	}
	switch target, _ := w.resolve(reference.Text("reference")); {
	case resourceType(name, w.version) == nil:
		return terminology.Maybe
	case !t.allows(name, w.version) && len(t.missing) == 0:
		return terminology.No
	case !t.allows(name, w.version) || t.unbuilt[name] != "" || len(t.profiles[name]) > 0 && target == nil:
		return terminology.Maybe
	default:
		return answer(len(t.profiles[name]) == 0 || w.meetsAny(target, t.profiles[name]))
	}
}

func (t *test) subject() string {
	if len(t.steps) == 0 || t.kind == byPosition {
		return "it"
	}
	return "`" + t.path + "`"
}

// demand returns the words that follow "it must" in a message about this test.
func (t *test) demand() string {
	switch {
	case t.kind == byLiteral:
		return "be " + t.literal.String()
	case t.kind == byBinding:
		return "be " + describeSet(t.binding.set(), nil)
	case t.kind == byPresence:
		return "be present"
	case t.kind == byAbsence:
		return "be absent"
	case t.kind == byPosition:
		return fmt.Sprintf("be at position %d", t.first)
	case t.targets != nil && len(t.targets.profiles) > 0:
		return "be a reference to a " + oneOf(t.targets.types) + " that meets the slice's profile"
	case t.targets != nil:
		return "be a reference to " + oneOf(t.targets.types)
	case len(t.profiles) > 0:
		return "meet " + urlsOfProfiles(t.profiles)
	}
	return "be of type " + oneOf(t.types)
}

// describeAt returns the words that follow "and is" in a message: what the item has at t's path.
func (w *walker) describeAt(item *fhir.Node, index int, t *test) string {
	if t.kind == byPosition {
		return fmt.Sprintf("at %d", index)
	}
	var found []*fhir.Node
	w.anyAt(item, t.steps, func(n *fhir.Node) terminology.Answer {
		found = append(found, n)
		return terminology.No
	})
	switch {
	case len(found) == 0:
		return "missing"
	case t.kind == byLiteral:
		return describeAll(found, t.literal.describeFound)
	case t.kind == byBinding:
		return describeAll(found, describeCodes)
	case t.kind == byAbsence:
		return "present"
	}
	return describeAll(found, func(n *fhir.Node) string { return "the " + n.Type.Name + " " + describeValue(valueOf(n, 2)) })
}
