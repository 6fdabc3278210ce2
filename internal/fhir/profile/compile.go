package profile

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/terminology"
)

// compiled is a profile for one FHIR version, without the rules that the base pass already checks.
type compiled struct {
	root *variant
	use  extensionUse
	// problems are rules that are never checked; every verdict warns of them.
	problems []string
	// missing, invariants and bindings are kept so that loading a package can warn of what its profiles lack.
	missing    []string
	invariants []*invariant
	bindings   []*binding
	err        error
}

// rule is what a profile demands of an element, by the element's type. A nil rule demands nothing.
type rule struct {
	variants []*variant
	// allowed, if set, names the only types that the element may have.
	allowed []string
}

// variant is what a profile demands of an element of one type.
type variant struct {
	typ        *fhir.Type
	literals   []literal
	bindings   []*binding
	invariants []*invariant
	limits     *limits
	targets    *targets
	// The element must meet one of profiles, or perhaps one of missing, which are not loaded.
	profiles []*Profile
	missing  []string
	children []*list // ordered by Field.Index
}

// list is what a profile demands of an element's children in one field.
type list struct {
	field *fhir.Field
	member
	slicing *slicing
	// slices holds all slices and reslices; each knows its place here.
	slices []*slice
}

// member is what a list and a slice have in common.
type member struct {
	// id is as in the definition, "agent:user.who".
	id       string
	min, max int
	rule     *rule
	// filled is set only for a Coverage, on must-support elements.
	filled *bool
}

const (
	unbounded = math.MaxInt
	// maxCompileSteps stops a profile whose slices of slices multiply without end.
	maxCompileSteps = 200_000
)

type compiler struct {
	*compiled
	registry *Registry
	version  fhir.Version
	library  *terminology.Library
	steps    int
	// mustSupport, if set, returns the flag to raise when the element with the id is filled.
	mustSupport func(id string) *bool
}

func (p *Profile) compiled(v fhir.Version) *compiled {
	return p.rules[v].get(func() *compiled { return p.compile(v, nil) })
}

func (p *Profile) compile(v fhir.Version, mustSupport func(id string) *bool) *compiled {
	t := p.tree(v)
	if t.err != nil {
		return &compiled{err: t.err}
	}
	c := &compiler{
		compiled: &compiled{problems: slices.Clip(t.problems), use: newExtensionUse(p.structure(), t.root)},
		registry: p.registry, version: v, library: p.registry.library(cmp.Or(p.fhir, v)), mustSupport: mustSupport,
	}
	c.root = c.variant("", t.root, t.typ, &baseField{})
	if c.exhausted() {
		return &compiled{err: fmt.Errorf("the profile %s cannot be built: it has more than %d rules", p.url, maxCompileSteps)}
	}
	return c.compiled
}

// exhausted counts one step of work.
func (c *compiler) exhausted() bool {
	c.steps++
	return c.steps > maxCompileSteps
}

func (c *compiler) problem(format string, args ...any) {
	c.problems = appendNew(c.problems, fmt.Sprintf(format, args...))
}

func appendNew(list []string, s string) []string {
	if slices.Contains(list, s) {
		return list
	}
	return append(list, s)
}

// lacking names the definitions that are not loaded and the rules that
// cannot be run. They will cause notes and warnings.
func (c *compiled) lacking() (lacks []string) {
	for _, url := range c.missing {
		lacks = append(lacks, "the profile "+url+" is not loaded, so what must meet it is not checked")
	}
	for _, inv := range c.invariants {
		if _, err := inv.expression(); err != nil {
			lacks = appendNew(lacks, fmt.Sprintf("the invariant %s cannot be run: %v", inv.Key, err))
		}
	}
	for _, b := range c.bindings {
		if b.required && b.set().Gap != "" {
			lacks = appendNew(lacks, fmt.Sprintf("not all codes can be checked against %s: %s", b.url, b.set().Gap))
		}
	}
	return lacks
}

// list returns nil if e adds nothing to the base.
func (c *compiler) list(id string, e *element, f *fhir.Field, base *baseField) *list {
	l := &list{field: f, member: c.member(id, e, f, base)}
	if l.min <= f.Min {
		l.min = 0
	}
	if l.max == 1 && !f.Repeats {
		l.max = unbounded
	}
	l.slicing = c.slicing(l, id+":", e, defaultSlicing(e, f), base)
	if l.min == 0 && l.max == unbounded && l.rule == nil && l.slicing == nil && l.filled == nil {
		return nil
	}
	return l
}

func (c *compiler) member(id string, e *element, f *fhir.Field, base *baseField) member {
	m := member{id: id, min: e.Min, max: unbounded}
	if e.Max != nil {
		m.max = max(*e.Max, 0)
	}
	if m.max == 0 {
		return m
	}
	if e.MustSupport && c.mustSupport != nil {
		m.filled = c.mustSupport(id)
	}
	m.rule = c.rule(id, e, f, base)
	return m
}

func (c *compiler) rule(id string, e *element, f *fhir.Field, base *baseField) *rule {
	r := &rule{}
	types := narrow(f, e.Types)
	restricted := len(types) < len(f.Types) || types[0].Kind == fhir.Resource && types[0] != f.Types[0]
	for _, t := range types {
		if restricted {
			r.allowed = append(r.allowed, t.Name)
		}
		if v := c.variant(id, e, t, base); restricted || !v.isEmpty() {
			r.variants = append(r.variants, v)
		}
	}
	if len(r.variants) == 0 {
		return nil
	}
	return r
}

func (v *variant) isEmpty() bool {
	return v.limits == nil && v.targets == nil &&
		len(v.literals)+len(v.bindings)+len(v.invariants)+len(v.profiles)+len(v.missing)+len(v.children) == 0
}

func (c *compiler) variant(id string, e *element, t *fhir.Type, base *baseField) *variant {
	v := &variant{typ: t, literals: e.literals}
	if c.exhausted() {
		return v
	}
	v.limits = c.limits(id, e)
	own := baseRuleOf(t)
	c.addInvariants(v, e, slices.Concat(own.invariants, base.invariants))
	c.addBindings(v, e, base.binding)
	for _, ref := range e.Types {
		// An element of one type may be called by another: BackboneElement, or STU3's Quantity for an Age.
		if ref.Code == t.Name || len(e.Types) == 1 && !e.choice {
			v.profiles, v.missing = c.profiles(ref.Profiles)
			v.targets = c.newTargets(ref, base.targets)
		}
	}
	for _, f := range t.Fields {
		if child := find(e.children, f.Name); child != nil {
			if l := c.list(strings.TrimPrefix(id+"."+spelling(f), "."), child, f, &own.fields[f.Index]); l != nil {
				v.children = append(v.children, l)
			}
		}
	}
	return v
}

func (c *compiler) addInvariants(v *variant, e *element, base []*invariant) {
	for _, d := range e.Invariants {
		// Snapshots repeat the core invariants, in the spelling of whichever release made them.
		isCore := slices.ContainsFunc(base, func(b *invariant) bool {
			return b.Key == d.Key && (b.Expression == d.Expression || b.Human != "")
		})
		if !isCore && !isHandledApart(d.Key) {
			inv := newInvariant(d)
			v.invariants = append(v.invariants, inv)
			c.invariants = append(c.invariants, inv)
		}
	}
}

func (c *compiler) addBindings(v *variant, e *element, base *binding) {
	for _, d := range e.bindings {
		if b := newBinding(d, c.library); base == nil || base.url != b.url || b.required && !base.required {
			v.bindings = append(v.bindings, b)
			c.bindings = append(c.bindings, b)
		}
	}
}

// profiles looks up canonicals. One that cannot be built counts as missing.
func (c *compiler) profiles(canonicals []string) (found []*Profile, missing []string) {
	for _, canonical := range canonicals {
		if p := c.registry.referred(canonical, c.version); p != nil && p.tree(c.version).err == nil {
			found = append(found, p)
		} else {
			missing = append(missing, canonical)
			c.missing = appendNew(c.missing, canonical)
		}
	}
	return found, missing
}

// newTargets returns nil if ref allows all that base does.
func (c *compiler) newTargets(ref defs.TypeRef, base *targets) *targets {
	if len(ref.Targets) == 0 || ref.Code == "canonical" {
		return nil
	}
	var plain, others []string
	for _, canonical := range ref.Targets {
		// Comparing names avoids loading the shapes of resources that may never be seen.
		url, _ := defs.SplitCanonical(canonical)
		if name, ok := strings.CutPrefix(url, defs.CorePrefix); ok && name != "" && name[0] <= 'Z' && c.registry.profiles[url] == nil {
			plain = append(plain, name)
		} else {
			others = append(others, canonical)
		}
	}
	t := targetTypes(plain)
	if t == nil || base != nil && !slices.ContainsFunc(base.types, func(name string) bool { return !slices.Contains(plain, name) }) {
		return nil
	}
	t.profiles = map[string][]*Profile{}
	t.unbuilt = map[string]string{}
	for _, canonical := range others {
		p := c.registry.referred(canonical, c.version)
		if p == nil {
			t.missing = append(t.missing, canonical)
			c.missing = appendNew(c.missing, canonical)
			continue
		}
		name := p.structure().Type
		t.types = appendNew(t.types, name)
		switch {
		case slices.Contains(plain, name):
		case p.tree(c.version).err != nil:
			t.unbuilt[name] = p.url
		default:
			t.profiles[name] = append(t.profiles[name], p)
		}
	}
	return t
}
