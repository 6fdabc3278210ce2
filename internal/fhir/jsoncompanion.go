package fhir

import "slices"

// companion is the value of a key such as "_recorded", which holds the ids and
// extensions of the primitives under "recorded", place by place.
type companion struct {
	member *member
	offset int
	items  []*Node // nil where there is nothing
}

// reported is the Offset of a node that only keeps the place of an unreadable value.
const reported = -1

func (d *jsonDecoder) companion(m *member, o *jsonObjectState, offset int) {
	c := companion{member: m, offset: offset}
	switch kind := d.kind(); {
	case kind == jsonObject && !m.field.Repeats:
		c.items = append(c.items, d.complex(m, 0, offset))
	case kind == jsonArray && m.field.Repeats:
		for more := d.begin(']'); more; more = d.more(']') {
			c.items = append(c.items, d.companionItem(m, len(c.items)))
		}
		if len(c.items) == 0 {
			d.reportChild(m.field, -1, offset, "the array is empty: give it an item or leave `_%s` out", m.name)
			return
		}
	default:
		want := jsonObject
		if m.field.Repeats {
			want = jsonArray
		}
		d.reportChild(m.field, -1, offset, "expected %s for `_%s`, but found %s", want, m.name, kind)
		d.skip()
		return
	}
	o.rare.companions = append(o.rare.companions, c)
}

func (d *jsonDecoder) companionItem(m *member, index int) *Node {
	kind := d.kind()
	if kind == jsonObject {
		return d.complex(m, index, d.pos)
	}
	if kind != jsonNull {
		d.reportChild(m.field, index, d.pos, "expected an object or null in `_%s`, but found %s", m.name, kind)
	}
	d.skip()
	return nil
}

// mergeCompanions joins an object's primitives with their companions, and drops those that end up with nothing.
func (d *jsonDecoder) mergeCompanions(o *jsonObjectState) {
	if o.rare != nil {
		for _, c := range o.rare.companions {
			if !c.member.field.Choice || !d.choiceTaken(c.member, d.open[o.mark:], c.offset) {
				d.merge(c, o.mark)
			}
		}
	}
	kept := d.open[:o.mark]
	for rest := d.open[o.mark:]; len(rest) > 0; {
		run := leadingRun(rest)
		rest = rest[len(run):]
		for i, n := range run {
			switch {
			case n.Type.Kind != Primitive || n.Value != "" || len(n.Children) > 0:
				if d.reported() > 0 && n.Type.Kind == Primitive {
					n.Place = int32(i)
				}
				kept = append(kept, n)
			case n.Offset != reported:
				d.reportChild(n.Field, i, int(n.Offset), "null is allowed only where `_%s` has an object in the same place", n.Field.Name)
			}
		}
	}
	d.open = kept
}

func (d *jsonDecoder) merge(c companion, mark int) {
	m := c.member
	var values []*Node
	if at := slices.IndexFunc(d.open[mark:], func(n *Node) bool { return n.Field == m.field }); at >= 0 {
		values = leadingRun(d.open[mark+at:])
		if len(values) != len(c.items) {
			d.reportChild(m.field, -1, c.offset, "`%s` has %d items and `_%s` has %d: fill the gaps with null so that they line up",
				m.name, len(values), m.name, len(c.items))
		}
	}
	for i, item := range c.items {
		switch {
		case item == nil:
			if values == nil && m.field.Repeats {
				d.open = append(d.open, d.node(m.field, m.typ, c.offset))
			}
		case i < len(values):
			values[i].Children = item.Children
			if values[i].Value == "" {
				values[i].Offset = placeOf(item)
			}
		default:
			item.Offset = placeOf(item)
			d.open = append(d.open, item)
		}
	}
}

// placeOf returns the Offset for a primitive that has no value, only the companion
// item. An empty item has already had its keys reported as faults.
func placeOf(item *Node) int32 {
	if len(item.Children) == 0 {
		return reported
	}
	return item.Offset
}
