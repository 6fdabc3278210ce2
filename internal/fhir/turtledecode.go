package fhir

import (
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
)

// turtleDecoder makes a tree of a graph. It reads R4's syntax and R5's alike:
// an element's name is the last part of its predicate, and repeats are ordered
// by fhir:index or by a list.
type turtleDecoder struct {
	treeBuilder
	text     string
	maxDepth int
	err      error
}

const sharedNode = "a node is used twice here, but a resource is a tree"

// occurrence is one value of an element.
type occurrence struct {
	member *member
	object *term
	offset int
	index  int // from fhir:index
}

func (d Decoder) decodeTurtle(text string) (*Node, []Issue, error) {
	g, err := parseTurtle(text, d.MaxDepth)
	if err != nil {
		return nil, nil, err
	}
	t := turtleDecoder{treeBuilder: d.builder(), text: text, maxDepth: d.MaxDepth}
	roots := g.roots()
	if len(roots) == 0 {
		t.report(0, "there is no resource: expected a subject with `a fhir:AuditEvent` or the like, and `fhir:nodeRole fhir:treeRoot`")
		return nil, t.finish(), nil
	}
	roots[0].used = true
	root := t.resource(nil, roots[0], roots[0].offset)
	if len(roots) > 1 {
		t.report(roots[1].offset, "a second resource starts here, but a document holds only one")
	}
	if t.err != nil {
		return nil, nil, t.err
	}
	return root, t.finish(), nil
}

func (d *turtleDecoder) resource(f *Field, subject *term, offset int) *Node {
	name := subject.resourceType()
	if name == "" {
		d.report(offset, "a resource needs a type, such as `a fhir:AuditEvent`")
		return nil
	}
	t := d.resolveResource(name, offset)
	if t == nil {
		return nil
	}
	n := d.node(f, t, offset)
	d.content(n, subject)
	return n
}

func (d *turtleDecoder) content(n *Node, subject *term) {
	var found []occurrence
	for _, a := range subject.arcs {
		found = d.arc(found, n, a)
	}
	slices.SortStableFunc(found, func(x, y occurrence) int {
		return cmp.Or(cmp.Compare(x.member.field.Index, y.member.field.Index), cmp.Compare(x.index, y.index))
	})
	mark := len(d.open)
	first := 0
	for i, o := range found {
		if o.member.field != found[first].member.field {
			first = i
		}
		switch {
		case i == first || o.member.field.Repeats:
			d.enter(o.member.field, i-first)
			if c := d.element(o); c != nil {
				d.keep(c, i-first)
			}
			d.leave()
		case o.member != found[first].member:
			d.reportSecondChoice(o.member, found[first].member.typ, o.offset)
		default:
			d.reportRepeat(o.member, o.offset)
		}
	}
	d.adopt(n, mark)
}

// elementName returns the name of the element that a predicate stands for; "" if it is not FHIR's.
func elementName(predicate string) string {
	name, ok := strings.CutPrefix(predicate, fhirPrefix)
	if !ok {
		return ""
	}
	return strings.TrimPrefix(name[strings.LastIndexByte(name, '.')+1:], "_")
}

// isMarker reports whether a is RDF's own bookkeeping and holds no FHIR content.
func isMarker(a arc) bool {
	switch a.predicate {
	case rdfType, fhirPrefix + "nodeRole":
		return true
	case fhirPrefix + "index":
		return a.object.kind == literalTerm
	case fhirPrefix + "link", fhirPrefix + "l":
		return a.object.kind == iriTerm
	}
	return false
}

func isValue(a arc) bool {
	return a.object.kind == literalTerm && (a.predicate == fhirPrefix+"v" || a.predicate == fhirPrefix+"value")
}

// arc takes a primitive's value from a, or appends the occurrences that a holds.
func (d *turtleDecoder) arc(found []occurrence, n *Node, a arc) []occurrence {
	if isMarker(a) {
		return found
	}
	if n.Type.Kind == Primitive && isValue(a) {
		d.setValue(n, a.object)
		return found
	}
	name := elementName(a.predicate)
	if a.object.claimed {
		d.report(a.offset, sharedNode)
		return found
	}
	a.object.claimed = true
	m := n.Type.member(name)
	choice := n.Type.Field(name)
	if m == nil && choice != nil {
		m = d.chooseMember(n.Type, choice, a)
		if m == nil {
			return found
		}
	}
	if m == nil {
		d.reportUnknown(n.Type, cmp.Or(name, a.predicate), a.offset)
		return found
	}
	items, isList := a.object.members()
	switch {
	case !isList:
		return append(found, occurrence{m, a.object, a.offset, indexOf(a.object)})
	case !m.field.Repeats:
		d.reportChild(m.field, -1, a.offset, "expected a single value, as `%s` does not repeat, but found a list", m.name)
	case len(items) == 0:
		d.reportChild(m.field, -1, a.offset, "the list is empty: give it an item or leave `%s` out", m.name)
	default:
		for _, item := range items {
			found = append(found, occurrence{m, item, item.offset, math.MaxInt})
		}
	}
	return found
}

// indexOf returns a term's fhir:index; terms without one come last.
func indexOf(t *term) int {
	if literal := t.object(fhirPrefix + "index"); literal != nil {
		if index, err := strconv.Atoi(literal.value); err == nil {
			return index
		}
	}
	return math.MaxInt
}

func (d *turtleDecoder) setValue(n *Node, literal *term) {
	switch {
	case n.Value != "":
		d.report(literal.offset, "the element has more than one value")
	case literal.value == "":
		d.report(literal.offset, emptyString)
	default:
		n.Value = literal.value
	}
}

// chooseMember finds the type of a choice in R5's syntax: the class that the
// value names, or else the first allowed type that fits its content.
func (d *turtleDecoder) chooseMember(parent *Type, f *Field, a arc) *member {
	if class := a.object.resourceType(); class != "" {
		name := f.Name + strings.ToUpper(class[:1]) + class[1:]
		if m := parent.member(name); m != nil && m.field == f {
			return m
		}
		d.reportUnknown(parent, name, a.offset)
		return nil
	}
	if t := fittingType(f, a.object); t != nil {
		return parent.member(string(appendName(nil, f, t)))
	}
	d.reportChild(f, -1, a.offset, "the value fits no type that `%s[x]` allows: name one, as in `a fhir:%s`", f.Name, f.Types[0].Name)
	return nil
}

func fittingType(f *Field, object *term) *Type {
	if at := slices.IndexFunc(object.arcs, isValue); at >= 0 {
		for _, name := range typesOfLiteral(object.arcs[at].object.datatype) {
			if t := f.Type(name); t != nil {
				return t
			}
		}
		return nil
	}
	for _, t := range f.Types {
		foreign := func(a arc) bool {
			name := elementName(a.predicate)
			return !isMarker(a) && t.member(name) == nil && t.Field(name) == nil
		}
		if !slices.ContainsFunc(object.arcs, foreign) {
			return t
		}
	}
	return nil
}

// element reads one occurrence; nil if nothing in it is readable.
func (d *turtleDecoder) element(o occurrence) *Node {
	m := o.member
	object := o.object
	switch {
	case len(d.path) > d.maxDepth: // named nodes can be chained without brackets
		if d.err == nil {
			d.err = tooDeep(d.text, o.offset, d.maxDepth)
		}
		return nil
	case object.kind == literalTerm && !m.typ.isXHTML():
		d.report(o.offset, "expected a node in `[ ]`, but found the literal %s", quote(object.value))
		return nil
	case object.used:
		d.report(o.offset, sharedNode)
		return nil
	}
	object.used = true
	if m.typ.Kind == Resource {
		return d.resource(m.field, object, o.offset)
	}
	n := d.node(m.field, m.typ, o.offset)
	before := d.reported()
	if object.kind == literalTerm {
		d.setValue(n, object)
	}
	d.content(n, object)
	if m.field.Attribute && len(n.Children) > 0 {
		d.report(o.offset, "`%s` cannot have an id or extensions", m.name)
		n.Children = nil
	}
	return d.unlessEmpty(n, before)
}
