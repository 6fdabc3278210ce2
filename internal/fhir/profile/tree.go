package profile

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile/defs"
)

// tree is a profile with all that it inherits from other profiles: a snapshot
// in which an element that nothing constrains need not appear. Applying the
// differentials of its ancestors in turn gives the same rules as a published snapshot.
type tree struct {
	root *element
	typ  *fhir.Type
	// problems are the parts of the definition that had to be left out.
	problems []string
	err      error
}

// element is the constraints on one element or slice. It is not modified once its tree is built.
type element struct {
	// Element's ID, Literal and Binding are not used.
	defs.Element
	// name is the field's or, for a slice, the slice's own ("npi" of "otherId/npi").
	name     string
	choice   bool
	literals []literal
	bindings []*defs.Binding
	children []*element
	// slices are the element's slices or, for a slice, its reslices.
	slices []*element
}

const (
	maxAncestors = 50
	maxIDSteps   = 64
	maxElements  = 20_000
)

func (p *Profile) tree(v fhir.Version) *tree {
	return p.trees[v].get(func() *tree {
		t := &tree{root: &element{}, typ: v.Type(p.structure().Type)}
		lineage, err := p.lineage(v)
		if err == nil && t.typ == nil {
			err = fmt.Errorf("FHIR %s has no type %q", versionName(v), p.structure().Type)
		}
		if err != nil {
			t.err = fmt.Errorf("the profile %s cannot be built: %w", p.url, err)
			return t
		}
		for _, elements := range slices.Backward(lineage) {
			t.apply(elements)
		}
		t.root.Types = nil // a root has no type to constrain; with one, a profile could demand itself
		return t
	})
}

// lineage returns the element lists of p and its ancestors, up to one that has a snapshot or is a FHIR type.
func (p *Profile) lineage(v fhir.Version) ([][]defs.Element, error) {
	var lineage [][]defs.Element
	for range maxAncestors {
		s := p.structure()
		switch {
		case s.DefinesType:
			return lineage, nil
		case max(len(s.Snapshot), len(s.Differential)) > maxElements:
			return nil, fmt.Errorf("%s has more than %d elements", s.URL, maxElements)
		case len(s.Snapshot) > 0:
			return append(lineage, s.Snapshot), nil
		}
		lineage = append(lineage, s.Differential)
		base := cmp.Or(s.Base, defs.CorePrefix+s.Type)
		p = p.registry.referred(base, v)
		if p == nil {
			return nil, fmt.Errorf("there is no snapshot, and its base %s is not loaded for FHIR %s", base, versionName(v))
		}
	}
	return nil, fmt.Errorf("its bases form a circle, or are more than %d", maxAncestors)
}

// application is the state of applying one structure's elements.
type application struct {
	*tree
	// renamed holds the types by whose names a choice was constrained, where that rules out the others.
	renamed map[*element][]defs.TypeRef
	// stated are the elements whose types or slicing the structure spells out.
	stated map[*element]bool
}

func (t *tree) apply(elements []defs.Element) {
	a := application{t, map[*element][]defs.TypeRef{}, map[*element]bool{}}
	for _, d := range elements {
		e := a.locate(d.ID)
		if e == nil {
			t.problems = append(t.problems, fmt.Sprintf("the rules for %q were not checked: FHIR %s has no such element", d.ID, versionName(t.typ.Version)))
			continue
		}
		a.stated[e] = a.stated[e] || len(d.Types) > 0 || d.Slicing != nil
		e.constrain(d)
		if d.Literal != nil {
			e.literals = []literal{newLiteral(d.Literal)}
		}
		if d.Binding != nil {
			e.bindings = []*defs.Binding{d.Binding}
		}
	}
	for choice, types := range a.renamed {
		if !a.stated[choice] {
			choice.constrain(defs.Element{Types: types})
		}
	}
}

// locate returns the element with the given id, adding it and those above it as needed; nil if the type has none.
func (a application) locate(id string) *element {
	e := a.root
	types := []*fhir.Type{a.typ}
	if id == "" {
		return e
	}
	if strings.Count(id, ".")+strings.Count(id, "/") > maxIDSteps {
		return nil
	}
	for step := range strings.SplitSeq(id, ".") {
		name, slice, _ := strings.Cut(step, ":")
		if name == "value" && len(types) == 1 && types[0].Kind == fhir.Primitive {
			return ensure(&e.children, ownValue)
		}
		f, named, owner := findField(types, name)
		if f == nil {
			return nil
		}
		e = ensure(&e.children, f.Name)
		e.choice = f.Choice
		if named != nil {
			e = a.rename(e, owner, name, named, slice)
		} else if slice != "" && (f.Repeats || f.Choice || e.Slicing != nil) { // STU3 also names elements that it does not slice
			e = ensureSlice(e, f, slice)
		}
		types = narrow(f, e.Types)
	}
	return e
}

// ownValue names the child that holds the constraints on a primitive's own value.
const ownValue = "$value"

// findField returns the field that one of the types has under name, and the type that a name such as "valueString" chooses.
func findField(types []*fhir.Type, name string) (f *fhir.Field, named, owner *fhir.Type) {
	for _, t := range types {
		if f := t.Field(strings.TrimSuffix(name, "[x]")); f != nil {
			return f, nil, t
		}
		for _, f := range t.Fields {
			if named := chosenType(f, name); named != nil {
				return f, named, t
			}
		}
	}
	return nil, nil, nil
}

func chosenType(f *fhir.Field, name string) *fhir.Type {
	if typeName, ok := strings.CutPrefix(name, f.Name); ok && f.Choice {
		for _, t := range f.Types {
			if strings.EqualFold(t.Name, typeName) {
				return t
			}
		}
	}
	return nil
}

// rename returns the type slice that a name such as "valueString" stands for. In STU3, and in
// extensions of any release, such a name also rules out the choice's other types.
func (a application) rename(choice *element, owner *fhir.Type, name string, named *fhir.Type, slice string) *element {
	ref := defs.TypeRef{Code: named.Name}
	if (owner.Version <= fhir.R4Ballot1 || owner.Name == "Extension") && !hasCodeOf(a.renamed[choice], ref.Code) {
		a.renamed[choice] = append(a.renamed[choice], ref)
	}
	if slice != "" && choice.Slicing != nil {
		name = slice
	}
	e := ensure(&choice.slices, name)
	e.choice = true
	e.constrain(defs.Element{Types: []defs.TypeRef{ref}})
	return e
}

func hasCodeOf(refs []defs.TypeRef, code string) bool {
	return slices.ContainsFunc(refs, func(r defs.TypeRef) bool { return r.Code == code })
}

func ensureSlice(e *element, f *fhir.Field, slice string) *element {
	for name := range strings.SplitSeq(slice, "/") {
		inherited := e.Types
		e = ensure(&e.slices, name)
		e.choice = f.Choice
		if named := chosenType(f, name); named != nil {
			inherited = []defs.TypeRef{{Code: named.Name}}
		}
		if len(e.Types) == 0 {
			for _, ref := range inherited { // profiles and targets follow when the slice is laid over its element
				e.Types = append(e.Types, defs.TypeRef{Code: ref.Code})
			}
		}
	}
	return e
}

func find(list []*element, name string) *element {
	for _, e := range list {
		if e.name == name {
			return e
		}
	}
	return nil
}

func ensure(list *[]*element, name string) *element {
	e := find(*list, name)
	if e == nil {
		e = &element{name: name}
		*list = append(*list, e)
	}
	return e
}

// narrow returns the types of f that refs allow.
func narrow(f *fhir.Field, refs []defs.TypeRef) []*fhir.Type {
	var types []*fhir.Type
	for _, ref := range refs {
		t := f.Type(ref.Code)
		if f.Types[0].Kind == fhir.Resource {
			t = f.Types[0].Version.Type(ref.Code)
		}
		if t != nil && (t.Kind == fhir.Resource) == (f.Types[0].Kind == fhir.Resource) {
			types = append(types, t)
		}
	}
	if len(types) == 0 {
		return f.Types
	}
	return types
}
