package profile

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// checkRule checks the current element, n, against a profile's rule for it.
func (w *walker) checkRule(n *fhir.Node, r *rule) {
	if r == nil {
		return
	}
	for _, v := range r.variants {
		if v.typ == n.Type && v.typ.Kind != fhir.Resource {
			w.checkVariant(n, v)
			return
		}
		if v.typ.Kind == fhir.Resource && n.Type.Is(v.typ.Name) {
			outer := w.enter(n)
			w.checkVariant(n, v)
			w.leave(outer)
			return
		}
	}
	if r.allowed != nil {
		w.fail("structure", "expected the type %s, but found %s", oneOf(r.allowed), n.Type.Name)
	}
}

func (w *walker) checkVariant(n *fhir.Node, v *variant) {
	for _, l := range v.literals {
		if !l.matches(n) {
			w.fail("value", "expected %s, but found %s", l, l.describeFound(n))
		} else {
			w.vouch()
		}
	}
	for _, b := range v.bindings {
		if w.checkBinding(n, b) {
			w.vouch()
		}
	}
	if v.limits != nil {
		w.checkLimits(n, v.limits)
	}
	if v.targets != nil {
		w.checkTargets(n, v.targets)
	}
	if len(v.missing) > 0 {
		if !w.quiet && !w.meetsAny(n, v.profiles) {
			w.note("incomplete", "the element was not checked against %s, which is not loaded", oneOf(v.missing))
		}
	} else if len(v.profiles) > 0 {
		w.checkOneOf(n, v.profiles)
	}
	rest := n.Children
	for _, l := range v.children {
		for len(rest) > 0 && rest[0].Field.Index < l.field.Index {
			rest = rest[1:]
		}
		count := 0
		for count < len(rest) && rest[count].Field.Index == l.field.Index {
			count++
		}
		w.checkList(rest[:count], l)
		rest = rest[count:]
	}
	w.checkInvariants(n, v.invariants)
}

func (w *walker) meetsAny(n *fhir.Node, profiles []*Profile) bool {
	return slices.ContainsFunc(profiles, func(p *Profile) bool { return w.conforms(n, p) })
}

// checkOneOf demands that n meet one of the profiles. If n is the current
// element, the findings against the profile that it comes nearest to are reported.
func (w *walker) checkOneOf(n *fhir.Node, profiles []*Profile) {
	explain := w.out != nil && w.stack[len(w.stack)-1].node == n
	if explain && len(profiles) == 1 {
		w.checkProfile(n, profiles[0])
		return
	}
	if w.meetsAny(n, profiles) {
		return
	}
	w.fail("invalid", "the %s meets none of the profiles that are allowed here: %s", n.Type.Name, urlsOfProfiles(profiles))
	if explain {
		faults := func(p *Profile) int { return w.probe(func() { w.checkProfile(n, p) }) }
		w.checkProfile(n, slices.MinFunc(profiles, func(a, b *Profile) int { return faults(a) - faults(b) }))
	}
}

// checkList checks the current element's children in one field.
func (w *walker) checkList(items []*fhir.Node, l *list) {
	switch count := len(items); {
	case count == 0 && l.field.Min > 0: // the base pass has reported it
		w.faults++
	case count == 0 && l.min == 1:
		w.failField(l.field, "required", "`%s` is required, but is missing", spelling(l.field))
	case count < l.min:
		w.failField(l.field, "required", "`%s` must occur at least %d times, but occurs %d", spelling(l.field), l.min, count)
	case count > l.max && l.max == 0:
		w.failField(l.field, "structure", "`%s` is not allowed", spelling(l.field))
		return
	case count > l.max:
		w.failField(l.field, "structure", "`%s` occurs %d times, but at most %d is allowed", spelling(l.field), count, l.max)
	}
	if len(items) > 0 {
		w.markFilled(&l.member)
	}
	if l.slicing != nil {
		w.checkSlices(items, l)
	} else if l.rule != nil {
		for i, item := range items {
			w.push(item, i)
			w.checkRule(item, l.rule)
			w.pop()
		}
	}
}

func (w *walker) markFilled(m *member) {
	if m.filled != nil && w.out != nil {
		*m.filled = true
	}
}
