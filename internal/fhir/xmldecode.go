package fhir

import (
	"errors"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/xmlscan"
)

// XMLNamespace is the namespace of FHIR's elements.
const XMLNamespace = "http://hl7.org/fhir"

const schemaInstanceNamespace = "http://www.w3.org/2001/XMLSchema-instance"

// xmlDecoder need not check each of the scanner's errors: the scanner keeps the first, and it ends every loop.
type xmlDecoder struct {
	treeBuilder
	text string
	// space is the namespace of the resource being read, so that a wrong one is reported once.
	space string
}

func (d Decoder) decodeXML(text string) (*Node, []Issue, error) {
	x := xmlDecoder{treeBuilder: d.builder(), text: text}
	var few [4]xmlscan.Binding
	inherited := few[:0]
	for _, ns := range d.Namespaces {
		inherited = append(inherited, xmlscan.Binding(ns))
	}
	x.xml.Reset(text, xmlscan.Options{MaxDepth: d.MaxDepth, Inherited: inherited})
	var root *Node
	if t := nextElement(&x.xml); t != nil {
		root = x.resource(nil, t)
	}
	if err := drain(&x.xml); err != nil {
		return nil, nil, xmlError(text, err, d.MaxDepth)
	}
	return root, x.finish(), nil
}

func xmlError(text string, err error, maxDepth int) error {
	fault, ok := errors.AsType[*xmlscan.Error](err)
	switch {
	case !ok:
		return err
	case fault.Cause == xmlscan.CauseTooDeep:
		return tooDeep(text, fault.Offset, maxDepth)
	case fault.Cause == xmlscan.CauseDTD:
		return syntaxError(text, fault.Offset, "a DTD (<!DOCTYPE) and its entities are not allowed in FHIR XML")
	}
	return syntaxError(text, fault.Offset, "not well-formed XML: "+fault.Cause)
}

func wrongNamespace(name xmlscan.Name, want string) string {
	has := "it has none"
	if name.Space != "" {
		has = "it is in " + quote(name.Space)
	}
	return quote(name.Local) + ` must be in the namespace xmlns="` + want + `", but ` + has
}

func (d *xmlDecoder) skip() { _, _ = d.xml.Skip() }

// child returns the open element's next child, or nil at its end. It reports text on the way.
func (d *xmlDecoder) child() *xmlscan.Token {
	for noted := false; ; {
		t, err := d.xml.Next()
		switch {
		case err != nil || t.Kind == xmlscan.EndElement:
			return nil
		case t.Kind == xmlscan.StartElement:
			return t
		case t.Kind == xmlscan.Text && !noted && !t.IsSpace():
			noted = true
			d.report(t.Start, "text is not allowed here, but found %s: a value belongs in the attribute `value`",
				quote(strings.TrimSpace(t.Text)))
		}
	}
}

func (d *xmlDecoder) resource(f *Field, t *xmlscan.Token) *Node {
	typ := d.resolveResource(t.Name.Local, t.Start)
	if typ == nil {
		d.skip()
		return nil
	}
	outer := d.space
	d.space = t.Name.Space
	if d.space != XMLNamespace && (f == nil || d.space != outer) {
		d.report(t.Start, "%s", wrongNamespace(t.Name, XMLNamespace))
	}
	n := d.node(f, typ, t.Start)
	d.content(n, t)
	d.space = outer
	return n
}

// content reads the attributes and children of the element that t starts.
func (d *xmlDecoder) content(n *Node, t *xmlscan.Token) {
	mark := len(d.open)
	for i := range t.Attrs {
		d.attribute(n, &t.Attrs[i])
	}
	if t.Empty {
		_, _ = d.xml.Next()
	} else {
		d.children(n.Type, mark)
	}
	d.adopt(n, mark)
}

func (d *xmlDecoder) attribute(n *Node, a *xmlscan.Attr) {
	if a.Name.Space == schemaInstanceNamespace && a.Name.Local == "schemaLocation" {
		return
	}
	if a.Name.Space == "" && a.Name.Local == "value" && n.Type.Kind == Primitive {
		n.Value = a.Value
		if a.Value == "" {
			d.report(a.Offset, emptyString)
		}
		return
	}
	switch m := n.Type.member(a.Name.Local); {
	case m == nil || a.Name.Space != "":
		d.report(a.Offset, "%s has no attribute %s", n.Type.Name, quote(a.Name.String()))
	case !m.field.Attribute:
		d.reportChild(m.field, -1, a.Offset, "`%s` must be an element, not an attribute", m.name)
	case a.Value == "":
		d.reportChild(m.field, -1, a.Offset, emptyString)
	default:
		c := d.node(m.field, m.typ, a.Offset)
		c.Value = a.Value
		d.open = append(d.open, c)
	}
}

func (d *xmlDecoder) children(parent *Type, mark int) {
	counts := len(d.counts)
	d.counts = append(d.counts, make([]int, len(parent.Fields))...)
	var previous *member
	for t := d.child(); t != nil; t = d.child() {
		m := d.memberFor(parent, t)
		if m == nil {
			d.skip()
			continue
		}
		index := d.counts[counts+m.field.Index]
		d.counts[counts+m.field.Index]++
		if index > 0 && !m.field.Repeats {
			// Only the first repeat looks at the siblings, which keeps the cost linear.
			if index > 1 || !d.choiceTaken(m, d.open[mark:], t.Start) {
				d.reportRepeat(m, t.Start)
			}
			d.skip()
			continue
		}
		if previous != nil && m.field.Index < previous.field.Index {
			d.reportChild(m.field, index, t.Start, "out of order: in XML `%s` must come before `%s`", m.name, previous.name)
		}
		previous = m
		d.enter(m.field, index)
		if n := d.element(m, t); n != nil {
			d.keep(n, index)
		}
		d.leave()
	}
	d.counts = d.counts[:counts]
}

// memberFor returns the member that t starts, or reports why there is none.
func (d *xmlDecoder) memberFor(parent *Type, t *xmlscan.Token) *member {
	m := parent.member(t.Name.Local)
	switch {
	case m == nil:
		d.reportUnknown(parent, t.Name.Local, t.Start)
	case m.field.Attribute:
		d.reportChild(m.field, -1, t.Start, "`%s` must be an attribute, not an element", m.name)
	case m.typ.isXHTML():
		if t.Name.Space == xhtmlNamespace {
			return m
		}
		d.reportChild(m.field, -1, t.Start, "%s", wrongNamespace(t.Name, xhtmlNamespace))
	case t.Name.Space != d.space && t.Name.Space != XMLNamespace:
		d.reportChild(m.field, -1, t.Start, "%s", wrongNamespace(t.Name, XMLNamespace))
	default:
		return m
	}
	return nil
}

// element reads the element that t starts; nil if nothing in it is readable.
func (d *xmlDecoder) element(m *member, t *xmlscan.Token) *Node {
	if m.typ.Kind == Resource {
		return d.wrappedResource(m, t)
	}
	n := d.node(m.field, m.typ, t.Start)
	if m.typ.isXHTML() {
		n.Value = readDiv(&d.xml, t, d.text, respellFromXML)
		return n
	}
	before := d.reported()
	d.content(n, t)
	return d.unlessEmpty(n, before)
}

// wrappedResource reads an element such as <contained>, which holds one resource.
func (d *xmlDecoder) wrappedResource(m *member, t *xmlscan.Token) *Node {
	start := t.Start
	for _, a := range t.Attrs {
		d.report(a.Offset, "`%s` has no attribute %s", m.name, quote(a.Name.String()))
	}
	t = d.child()
	if t == nil {
		d.reportEmpty(start)
		return nil
	}
	n := d.resource(m.field, t)
	for t = d.child(); t != nil; t = d.child() {
		d.report(t.Start, "each `%s` holds one resource, but %s is a second", m.name, quote(t.Name.Local))
		d.skip()
	}
	return n
}
