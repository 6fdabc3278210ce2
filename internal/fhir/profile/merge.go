package profile

import (
	"cmp"
	"reflect"
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// constrain adds d's constraints to e, except for its literal and binding.
// It writes to none of e's Go slices, which may be shared.
func (e *element) constrain(d defs.Element) {
	e.Min = max(e.Min, d.Min)
	if d.Max != nil && (e.Max == nil || *d.Max < *e.Max) {
		e.Max = d.Max
	}
	if len(d.Types) > 0 {
		e.Types = refineTypes(e.Types, d.Types)
	}
	for _, inv := range d.Invariants {
		if !slices.Contains(e.Invariants, inv) {
			e.Invariants = append(slices.Clip(e.Invariants), inv)
		}
	}
	if d.Slicing != nil {
		e.Slicing = refineSlicing(e.Slicing, *d.Slicing)
	}
	e.MinValue = cmp.Or(d.MinValue, e.MinValue)
	e.MaxValue = cmp.Or(d.MaxValue, e.MaxValue)
	e.MaxLength = cmp.Or(d.MaxLength, e.MaxLength)
	e.Regex = cmp.Or(d.Regex, e.Regex)
	e.NeedsValue = e.NeedsValue || d.NeedsValue
	e.MustSupport = e.MustSupport || d.MustSupport
	e.Modifier = e.Modifier || d.Modifier
}

// refineTypes returns the new types; one that names no profile or target keeps those it had.
func refineTypes(old, refined []defs.TypeRef) []defs.TypeRef {
	refined = slices.Clone(refined)
	for i := range refined {
		ref := &refined[i]
		for _, was := range old {
			if was.Code == ref.Code && len(ref.Profiles) == 0 {
				ref.Profiles = was.Profiles
			}
			if was.Code == ref.Code && len(ref.Targets) == 0 {
				ref.Targets = was.Targets
			}
		}
	}
	return refined
}

func refineSlicing(old *defs.Slicing, refined defs.Slicing) *defs.Slicing {
	if old != nil {
		refined.Ordered = refined.Ordered || old.Ordered
		refined.Rules = cmp.Or(refined.Rules, old.Rules)
		if len(refined.Discriminators) == 0 {
			refined.Discriminators = old.Discriminators
		}
	}
	return &refined
}

// sliceOf returns all that holds for an item of slice: its own constraints, and those on every item of the list.
func sliceOf(list, slice *element) *element {
	each := *list
	each.Min = 0
	each.Slicing = nil
	each.slices = nil
	each.MustSupport = false
	return overlay(&each, slice)
}

// overlay returns the constraints of both elements, sharing the parts that only one has.
func overlay(general, specific *element) *element {
	e := *general
	e.name = specific.name
	e.constrain(specific.Element)
	for _, l := range specific.literals {
		if !slices.ContainsFunc(e.literals, func(have literal) bool { return reflect.DeepEqual(have, l) }) {
			e.literals = append(slices.Clip(e.literals), l)
		}
	}
	for _, b := range specific.bindings {
		e.bindings = slices.DeleteFunc(slices.Clone(e.bindings), func(have *defs.Binding) bool { return !have.Required || *have == *b })
		e.bindings = append(e.bindings, b)
	}
	e.children = overlayAll(e.children, specific.children)
	e.slices = overlayAll(e.slices, specific.slices)
	return &e
}

func overlayAll(general, specific []*element) []*element {
	merged := slices.Clone(general)
	for _, e := range specific {
		if i := slices.IndexFunc(general, func(g *element) bool { return g.name == e.name }); i >= 0 {
			merged[i] = overlay(general[i], e)
		} else {
			merged = append(merged, e)
		}
	}
	return merged
}
