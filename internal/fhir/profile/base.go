package profile

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/builtin"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/primitive"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/terminology"
)

// baseRule is what FHIR demands of every element of one type. Base rules come
// from the built-in tables alone, so no package changes which events are refused.
type baseRule struct {
	format     primitive.Format // nil unless the type is primitive
	required   []*fhir.Field
	invariants []*invariant
	fields     []baseField // by Field.Index
	// isReference is set for Reference, whose parts must agree whatever it may point to.
	isReference bool
}

// baseField is what a type demands of one of its elements, beside the rule of the element's own type.
type baseField struct {
	binding     *binding
	targets     *targets
	invariants  []*invariant
	isExtension bool
	// rules has a place for each of Field.Types, filled on first use.
	rules []atomic.Pointer[baseRule]
}

var (
	baseRules     sync.Map // *fhir.Type to *baseRule
	baseFacts     sync.Map // *fhir.Type, not a backbone, to map[string]defs.Element
	baseLibraries perVersion[lazy[*terminology.Library]]
)

func baseRuleOf(t *fhir.Type) *baseRule {
	rule, ok := baseRules.Load(t)
	if !ok {
		rule, _ = baseRules.LoadOrStore(t, newBaseRule(t))
	}
	return rule.(*baseRule)
}

func baseLibrary(v fhir.Version) *terminology.Library {
	return baseLibraries[v].get(func() *terminology.Library { return NewRegistry().library(v) })
}

// factsOf returns what t's own definition says of its element called name, or of t itself for "".
func factsOf(t *fhir.Type, name string) defs.Element {
	rootName, path, _ := strings.Cut(t.Name, ".")
	root := t.Version.Type(rootName)
	facts, ok := baseFacts.Load(root)
	if !ok {
		elements := map[string]defs.Element{}
		if s := builtin.Type(t.Version, rootName); s != nil {
			for _, e := range s.Differential {
				elements[e.ID] = e
			}
		}
		facts, _ = baseFacts.LoadOrStore(root, elements)
	}
	return facts.(map[string]defs.Element)[strings.Trim(path+"."+name, ".")]
}

func newBaseRule(t *fhir.Type) *baseRule {
	rule := &baseRule{fields: make([]baseField, len(t.Fields)), isReference: t.Name == "Reference"}
	if t.Kind == fhir.Primitive {
		rule.format = primitive.For(t.Name, t.Version)
	}
	for each := t; each != nil; each = each.Base {
		rule.invariants = appendCoreInvariants(rule.invariants, factsOf(each, "").Invariants)
	}
	for i, f := range t.Fields {
		if f.Min > 0 {
			rule.required = append(rule.required, f)
		}
		rule.fields[i].fill(t, f)
	}
	return rule
}

func (b *baseField) fill(owner *fhir.Type, f *fhir.Field) {
	b.rules = make([]atomic.Pointer[baseRule], len(f.Types))
	b.isExtension = f.Name == "extension" || f.Name == "modifierExtension"
	for each := owner; each != nil; each = each.Base {
		facts := factsOf(each, f.Name)
		if facts.Binding != nil && b.binding == nil {
			b.binding = newBinding(facts.Binding, baseLibrary(owner.Version))
		}
		if len(facts.Types) > 0 && b.targets == nil {
			b.targets = targetTypes(facts.Types[0].Targets)
		}
		if f.Types[0].Name != each.Name+"."+f.Name { // a backbone's invariants are in its own rule
			b.invariants = appendCoreInvariants(b.invariants, facts.Invariants)
		}
	}
}

func (b *baseField) ruleFor(n *fhir.Node) *baseRule {
	i := slices.Index(n.Field.Types, n.Type)
	if i < 0 { // a resource
		return baseRuleOf(n.Type)
	}
	rule := b.rules[i].Load()
	if rule == nil {
		rule = baseRuleOf(n.Type)
		b.rules[i].Store(rule)
	}
	return rule
}

// checkBase checks the current element, n, and all below it.
func (w *walker) checkBase(n *fhir.Node, rule *baseRule) {
	if n.Value != "" {
		if rule.format != nil {
			w.checkFormat(n, rule.format)
		}
		if len(n.Children) == 0 {
			return
		}
	} else if n.Type.Kind != fhir.Resource && isEmpty(n) {
		w.checkEmpty(n, rule)
		return
	}
	w.checkRequired(n, rule)
	var previous *fhir.Field
	index := 0
	for _, c := range n.Children {
		index++
		if c.Field != previous {
			previous = c.Field
			index = 0
		}
		w.push(c, index)
		w.checkBaseChild(c, &rule.fields[c.Field.Index])
		w.pop()
	}
	w.checkInvariants(n, rule.invariants)
}

func (w *walker) checkRequired(n *fhir.Node, rule *baseRule) {
	for _, f := range rule.required {
		if !hasField(n, f) {
			w.failField(f, "required", "`%s` is required, but is missing", spelling(f))
		}
	}
}

func (w *walker) checkEmpty(n *fhir.Node, rule *baseRule) {
	if len(n.Children) == 0 && n.Offset > 0 { // it has children in the text, and the decoder has said what is wrong with them
		w.checkRequired(n, rule)
	} else {
		w.fail("invariant", "ele-1: an element must have a value, or children other than its id")
	}
}

func (w *walker) checkBaseChild(n *fhir.Node, field *baseField) {
	rule := field.ruleFor(n)
	if n.Type.Kind == fhir.Resource {
		if n.Field.Name == "contained" {
			w.checkContainedID(n)
		}
		outer := w.enter(n)
		w.checkBase(n, rule)
		w.judgeClaims(n)
		w.leave(outer)
	} else {
		w.checkBase(n, rule)
	}
	if field.binding != nil {
		w.checkBinding(n, field.binding)
	}
	if rule.isReference {
		w.checkReferenceParts(n)
	}
	if field.targets != nil {
		w.checkTargets(n, field.targets)
	}
	if field.isExtension {
		w.checkExtension(n)
	}
	if field.invariants != nil {
		w.checkInvariants(n, field.invariants)
	}
}

func (w *walker) checkFormat(n *fhir.Node, format primitive.Format) {
	switch fault := format(n.Value); {
	case fault == nil:
	case !fault.Tolerated:
		w.fail("value", "%s is not a valid %s: %s", quote(n.Value), n.Type.Name, fault.Reason)
	case !w.quiet:
		w.warn("value", "%s is a doubtful %s: %s", quote(n.Value), n.Type.Name, fault.Reason)
	}
}

func isEmpty(n *fhir.Node) bool {
	return len(n.Children) == 0 || len(n.Children) == 1 && n.Children[0].Field.Name == "id"
}

func hasField(n *fhir.Node, f *fhir.Field) bool {
	for _, c := range n.Children {
		if c.Field.Index >= f.Index {
			return c.Field.Index == f.Index
		}
	}
	return false
}

func spelling(f *fhir.Field) string {
	if f.Choice {
		return f.Name + "[x]"
	}
	return f.Name
}
