package fhir

import "strings"

// jsonKind is the kind of a JSON value, and of those that stand for a Type.
type jsonKind uint8

const (
	jsonObject jsonKind = iota
	jsonString
	jsonNumber
	jsonBoolean
	jsonArray
	jsonNull
)

func (k jsonKind) String() string {
	return [...]string{"an object", "a string", "a number", "a boolean", "an array", "null"}[k]
}

func jsonKindOf(t *Type) jsonKind {
	switch {
	case t.Kind != Primitive:
		return jsonObject
	case t.Name == "boolean":
		return jsonBoolean
	case t.Is("integer"), t.Name == "decimal":
		return jsonNumber
	}
	return jsonString
}

// kind returns the kind of the next value, going by its first byte.
func (s *jsonScanner) kind() jsonKind {
	switch s.peek() {
	case '"':
		return jsonString
	case '{':
		return jsonObject
	case '[':
		return jsonArray
	case 't', 'f':
		return jsonBoolean
	case 'n':
		return jsonNull
	}
	return jsonNumber
}

type jsonDecoder struct {
	jsonScanner
	treeBuilder
}

// jsonObjectState is what is known of an object while its members are read.
type jsonObjectState struct {
	mark int // where its children start among the open nodes
	seen memberSet
	// gaps is set when a primitive array has items without a value.
	gaps bool
	rare *jsonRareState
}

// jsonRareState holds state that few objects need, so that the others do not allocate it.
type jsonRareState struct {
	keys       keySet // those that are not members
	companions []companion
}

func (o *jsonObjectState) rareState() *jsonRareState {
	if o.rare == nil {
		o.rare = new(jsonRareState)
	}
	return o.rare
}

func (d Decoder) decodeJSON(text string) (*Node, []Issue, error) {
	j := jsonDecoder{
		jsonScanner{cursor{text: text, pos: contentStart(text), maxDepth: d.MaxDepth}},
		d.builder(),
	}
	var root *Node
	if kind := j.kind(); kind == jsonObject {
		root = j.resource(nil, j.pos)
	} else {
		j.report(j.pos, "expected a resource, which is a JSON object, but found %s", kind)
		j.skip()
	}
	j.end()
	if j.err != nil {
		return nil, nil, j.err
	}
	return root, j.finish(), nil
}

// resource reads the object at pos as a resource; nil if its type is not known.
func (d *jsonDecoder) resource(f *Field, offset int) *Node {
	var t *Type
	if name, ok := d.resourceTypeAhead(); ok {
		t = d.resolveResource(name, offset)
	} else {
		d.report(offset, "a resource needs a `resourceType` that is a string, such as \"AuditEvent\"")
	}
	if t == nil {
		d.skip()
		return nil
	}
	n := d.node(f, t, offset)
	d.object(n)
	return n
}

// resourceTypeAhead finds the resourceType of the object at pos, without moving.
// Faults on the way are left for the reading that follows.
func (s *jsonScanner) resourceTypeAhead() (name string, ok bool) {
	ahead := jsonScanner{cursor{text: s.text[s.pos:], maxDepth: 1}}
	for more := ahead.begin('}'); more; more = ahead.more('}') {
		if key, _ := ahead.key(); key == "resourceType" && ahead.peek() == '"' {
			return ahead.string(), true
		}
		ahead.pass()
	}
	return "", false
}

// object reads the object at pos into n and reports whether it had any key.
func (d *jsonDecoder) object(n *Node) bool {
	if !d.begin('}') {
		return false
	}
	o := jsonObjectState{mark: len(d.open)}
	typed := false
	for more := true; more; more = d.more('}') {
		key, offset := d.key()
		switch m := n.Type.member(key); {
		case m == nil && key == "resourceType" && n.Type.Kind == Resource && !typed:
			typed = true
			d.skip()
		case m == nil:
			d.otherKey(n.Type, &o, key, offset)
		case !o.seen.add(m):
			d.duplicate(key, offset)
		case m.field.Choice && d.choiceTaken(m, d.open[o.mark:], offset):
			d.skip()
		default:
			d.member(m, &o, offset)
		}
	}
	if o.gaps || o.rare != nil {
		d.mergeCompanions(&o)
	}
	d.adopt(n, o.mark)
	return true
}

func (d *jsonDecoder) otherKey(t *Type, o *jsonObjectState, key string, offset int) {
	if key == "resourceType" && t.Kind == Resource {
		d.duplicate(key, offset)
	}
	d.addKey(&o.rareState().keys, key, offset)
	if d.err != nil {
		return
	}
	name, underscore := strings.CutPrefix(key, "_")
	switch m := t.member(name); {
	case !underscore || m == nil:
		d.reportUnknown(t, key, offset)
	case m.typ.Kind != Primitive || m.field.Attribute:
		d.reportChild(m.field, -1, offset, "`%s` is not allowed: only a primitive element that can have extensions has a key with `_`", key)
	default:
		d.companion(m, o, offset)
		return
	}
	d.skip()
}

// member reads the value of a key. An array where one value belongs, or the
// reverse, is still read, to find the faults inside it.
func (d *jsonDecoder) member(m *member, o *jsonObjectState, offset int) {
	kind := d.kind()
	if kind != jsonArray {
		if m.field.Repeats {
			d.reportChild(m.field, -1, offset, "expected an array, as `%s` can repeat, but found %s", m.name, kind)
			if kind != m.typ.jsonKind {
				d.skip()
				return
			}
		}
		if n := d.value(m, kind, 0, offset); n != nil {
			d.open = append(d.open, n)
		}
		return
	}
	more := d.begin(']')
	if !m.field.Repeats {
		d.reportChild(m.field, -1, offset, "expected a single value, as `%s` does not repeat, but found an array", m.name)
	} else if !more {
		d.reportChild(m.field, -1, offset, "the array is empty: give it an item or leave `%s` out", m.name)
	}
	for i := 0; more; i, more = i+1, d.more(']') {
		kind = d.kind()
		if m.field.Repeats || i == 0 && kind == m.typ.jsonKind {
			d.item(m, o, kind, i)
		} else {
			d.skip()
		}
	}
}

// item reads one value of an array. A primitive without a value keeps its place, for mergeCompanions.
func (d *jsonDecoder) item(m *member, o *jsonObjectState, kind jsonKind, index int) {
	offset := d.pos
	if kind == jsonNull && m.typ.Kind == Primitive {
		d.literal()
	} else if n := d.value(m, kind, index, offset); n != nil {
		d.keep(n, index)
		return
	} else {
		offset = reported
	}
	if m.typ.Kind == Primitive && (offset != reported || d.unlisted == 0) {
		d.open = append(d.open, d.node(m.field, m.typ, offset))
		o.gaps = true
	}
}

// value reads one element; nil if it is unreadable.
func (d *jsonDecoder) value(m *member, kind jsonKind, index, offset int) *Node {
	if kind != m.typ.jsonKind {
		d.wrongKind(m, kind, index, offset)
		return nil
	}
	var value string
	switch kind {
	case jsonObject:
		return d.complex(m, index, offset)
	case jsonString:
		value = d.string()
	default:
		value = d.literal()
	}
	if value == "" {
		d.reportChild(m.field, index, offset, emptyString)
		return nil
	}
	n := d.node(m.field, m.typ, offset)
	n.Value = value
	return n
}

// complex reads the object at pos, which may also be a primitive's id and extensions.
func (d *jsonDecoder) complex(m *member, index, offset int) (n *Node) {
	d.enter(m.field, index)
	if m.typ.Kind == Resource {
		n = d.resource(m.field, offset)
	} else {
		n = d.node(m.field, m.typ, offset)
		if !d.object(n) {
			d.reportEmpty(offset)
			n = nil
		}
	}
	d.leave()
	return n
}

func (d *jsonDecoder) wrongKind(m *member, kind jsonKind, index, offset int) {
	start := d.pos
	want := m.typ.jsonKind
	d.skip()
	if d.full() {
		return
	}
	what := kind.String()
	switch kind {
	case jsonNull:
		d.reportChild(m.field, index, offset, "null is not allowed: give a value or leave the element out")
		return
	case jsonString, jsonNumber, jsonBoolean:
		what += ", " + quote(d.text[start:d.pos])
	}
	expected := want.String()
	switch {
	case want == jsonBoolean:
		expected = "true or false, without quotes"
	case want == jsonNumber:
		expected += " without quotes"
	case want == jsonString:
		expected += " in quotes"
	case m.typ.Kind == Complex:
		expected += " (" + m.typ.Name + ")"
	}
	d.reportChild(m.field, index, offset, "expected %s, but found %s", expected, what)
}
