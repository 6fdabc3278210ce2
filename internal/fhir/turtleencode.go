package fhir

import "strconv"

// turtleDocument writes R5's syntax for R5, and R4's for the versions before it.
// The resource is a blank node, as a tree does not know the URL of its server.
func (w *writer) turtleDocument(n *Node) {
	w.text("@prefix fhir: <" + fhirPrefix + "> .\n@prefix xsd: <" + xsdPrefix + "> .\n\n")
	w.turtleNode(n, true, -1)
	w.text(" .")
}

// turtleNode writes n in brackets, with its fhir:index unless that is -1.
func (w *writer) turtleNode(n *Node, root bool, index int) {
	if n.Type.isXHTML() && len(n.Children) == 0 {
		w.quoted(n.Value)
		return
	}
	r5 := n.Type.Version == R5
	b := turtleBlock{writer: w, inline: n.Type.Kind == Primitive && len(n.Children) == 0}
	w.char('[')
	w.depth++
	if n.Type.Kind == Resource || r5 && n.Field != nil && n.Field.Choice {
		b.statement("a fhir:")
		if n.Type.Kind == Resource {
			w.modifierMark(n)
		}
		w.text(n.Type.Name)
	}
	if root {
		b.statement("fhir:nodeRole fhir:treeRoot")
	}
	if index >= 0 {
		b.statement("fhir:index ")
		w.buf = strconv.AppendInt(w.buf, int64(index), 10)
	}
	if n.Value != "" {
		b.literal(n)
	}
	for rest := n.Children; len(rest) > 0; {
		run := leadingRun(rest)
		rest = rest[len(run):]
		b.statement("fhir:")
		if r5 {
			w.turtleR5Element(run)
		} else {
			w.turtleR4Element(n.Type, run)
		}
	}
	w.depth--
	b.space()
	w.char(']')
}

// turtleBlock writes the statements about one node.
type turtleBlock struct {
	*writer
	inline, started bool
}

func (b *turtleBlock) space() {
	if b.inline || !b.indented {
		b.char(' ')
	} else {
		b.newline()
	}
}

func (b *turtleBlock) statement(start string) {
	if b.started {
		b.text(" ;")
	}
	b.started = true
	b.space()
	b.text(start)
}

func (b *turtleBlock) literal(n *Node) {
	if n.Type.Version == R5 {
		b.statement("fhir:v ")
	} else {
		b.statement("fhir:value ")
	}
	b.quoted(n.Value)
	if datatype := xsdType(n.Type, n.Value); datatype != "" {
		b.text("^^xsd:")
		b.text(datatype)
	}
}

// turtleR4Element names the element after the type that defines it.
func (w *writer) turtleR4Element(owner *Type, run []*Node) {
	f := run[0].Field
	for owner.Base != nil && f.Index < len(owner.Base.Fields) {
		owner = owner.Base
	}
	w.text(owner.Name)
	w.char('.')
	w.buf = appendName(w.buf, f, run[0].Type)
	for i, c := range run {
		if i > 0 {
			w.char(',')
		}
		w.char(' ')
		if f.Repeats {
			w.turtleNode(c, false, i)
		} else {
			w.turtleNode(c, false, -1)
		}
	}
}

func (w *writer) turtleR5Element(run []*Node) {
	f := run[0].Field
	if run[0].Type.Kind != Resource {
		w.modifierMark(run...)
	}
	w.text(f.Name)
	list := f.Repeats || len(run) > 1
	if list {
		w.text(" (")
	}
	for _, c := range run {
		w.char(' ')
		w.turtleNode(c, false, -1)
	}
	if list {
		w.text(" )")
	}
}

// modifierMark writes the "_" by which R5 keeps readers from overlooking modifier extensions.
func (w *writer) modifierMark(nodes ...*Node) {
	for _, n := range nodes {
		if n.Type.Version == R5 && n.Child("modifierExtension") != nil {
			w.char('_')
			return
		}
	}
}
