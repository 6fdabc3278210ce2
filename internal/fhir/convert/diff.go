package convert

import (
	"slices"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// placeholderName ends the URL of an extension that restores nothing. It keeps
// an element from being empty, or a contained resource from being unreferenced.
const placeholderName = "placeholder"

// trace links the elements of three trees: a source, its mapped result, and the
// echo, which is that result mapped back to the source's version.
type trace struct {
	bare        *stripped
	forth, back images
}

// differ finds where a source differs from its echo.
type differ struct {
	trace
	codec
	// hosts gives, for an element of the echo, the element of the result that holds its residue.
	hosts images
	notes []note
}

// note is a residue extension and the element of the result that will hold it.
type note struct{ host, extension *fhir.Node }

// place says where the residue of an element goes, and the path that it has there.
type place struct {
	host *fhir.Node
	path string
}

// attachResidue adds to result the extensions that turn echo into source.
func attachResidue(source, echo, result *fhir.Node, t trace) {
	d := &differ{trace: t, codec: newCodec(source.Type.Version, result.Type.Version, result, stubs(source, t))}
	if !source.Equal(echo) {
		d.hosts = make(images, len(t.back))
		for element, image := range t.back {
			if canHost(element) {
				d.hosts[image] = element
			}
		}
		d.reconcile(source, echo, place{})
		d.flush()
	}
	placeholder := t.bare.prefix + placeholderName
	for _, id := range unreferenced(result) { // dom-3
		e := d.extension(placeholder)
		e.AddAs("value", "Reference").Set("reference", "#"+id)
		d.notes = append(d.notes, note{result, e})
	}
	anyBelow(result, func(n *fhir.Node) bool {
		if hollow(n) {
			d.notes = append(d.notes, note{n, d.part(placeholder, "boolean", "true")})
		}
		return false
	})
	d.flush()
}

// stubs returns the ids of source's contained resources that became a Basic.
func stubs(source *fhir.Node, t trace) map[string]bool {
	ids := map[string]bool{}
	for _, r := range source.All("contained") {
		if t.forth[t.bare.of(r)].Type.Name != r.Type.Name {
			ids[r.Text("id")] = true
		}
	}
	return ids
}

func canHost(n *fhir.Node) bool {
	switch {
	case n.Field != nil && n.Field.Attribute, n.Type.Name == "xhtml":
		return false
	case n.Type.Name == "Extension":
		return n.Child("value") == nil // ext-1
	}
	return n.Type.Field("extension") != nil
}

func (d *differ) flush() {
	byHost := make(map[*fhir.Node][]*fhir.Node, len(d.notes))
	for _, n := range d.notes {
		byHost[n.host] = append(byHost[n.host], n.extension)
	}
	for host, extensions := range byHost {
		attachAll(host, "extension", extensions)
	}
	d.notes = nil
}

// reconcile adds the residue that turns echo into source by changing its children. If only
// replacing the whole element would do, it adds nothing and reports false.
func (d *differ) reconcile(source, echo *fhir.Node, at place) bool {
	host := d.hosts[echo]
	switch {
	case source.Type != echo.Type:
		if host != nil && (source.Type.Kind == fhir.Resource || source.Type.Kind == fhir.Primitive) {
			d.notes = append(d.notes, note{host, d.encodeAs(d.bare.prefix+source.Type.Name, source, source.Type)})
			return true
		}
		return false
	case source.Value != echo.Value:
		return false
	case host != nil:
		at = place{host, echo.Type.Name}
	case echo.Type.Name == "Coding", echo.Type.Kind == fhir.Complex && !shareField(source, echo):
		at = place{} // reads better whole than in parts
	}
	mark := len(d.notes)
	want := source.Children
	have := echo.Children
	for len(want)+len(have) > 0 {
		f := nextField(want, have)
		w := leading(want, f)
		h := leading(have, f)
		want = want[len(w):]
		have = have[len(h):]
		if !equalLists(w, h) && !d.reconcileField(f, w, h, at) {
			d.notes = d.notes[:mark]
			return false
		}
	}
	return true
}

func shareField(a, b *fhir.Node) bool {
	return slices.ContainsFunc(a.Type.Fields, func(f *fhir.Field) bool {
		return a.Child(f.Name) != nil && b.Child(f.Name) != nil
	})
}

func nextField(a, b []*fhir.Node) *fhir.Field {
	if len(b) == 0 || len(a) > 0 && a[0].Field.Index <= b[0].Field.Index {
		return a[0].Field
	}
	return b[0].Field
}

func leading(nodes []*fhir.Node, f *fhir.Field) []*fhir.Node {
	n := 0
	for n < len(nodes) && nodes[n].Field == f {
		n++
	}
	return nodes[:n]
}

func equalLists(a, b []*fhir.Node) bool { return slices.EqualFunc(a, b, (*fhir.Node).Equal) }

func (d *differ) reconcileField(f *fhir.Field, want, have []*fhir.Node, at place) bool {
	at.path += "." + f.Name
	url := d.bare.prefix + at.path
	var extensions []*fhir.Node
	if f.Repeats {
		var anyKept bool
		extensions, anyKept = d.editList(url, want, have)
		if !anyKept {
			extensions = d.replacement(url, want)
		}
	} else if len(want) != 1 || len(have) != 1 || !d.reconcile(want[0], have[0], at) {
		extensions = d.replacement(url, want)
	}
	for _, e := range extensions {
		d.notes = append(d.notes, note{at.host, e})
	}
	return at.host != nil || len(extensions) == 0
}

// replacement returns the extensions that give a field exactly the elements in want.
func (d *differ) replacement(url string, want []*fhir.Node) []*fhir.Node {
	if len(want) == 0 {
		return []*fhir.Node{d.group(url, d.part(partAbsent, "boolean", "true"))}
	}
	extensions := make([]*fhir.Node, len(want))
	for i, n := range want {
		extensions[i] = d.encode(url, n)
	}
	return extensions
}

// editList reconciles the repeats that correspond, and returns the extensions
// that remove and insert the others. If none corresponds it reports false.
func (d *differ) editList(url string, want, have []*fhir.Node) (edits []*fhir.Node, anyKept bool) {
	kept := make([]bool, len(have))
	var inserted []int
	for i, j := range d.align(want, have) {
		if j >= 0 && (want[i].Equal(have[j]) || d.reconcile(want[i], have[j], place{})) {
			kept[j] = true
			anyKept = true
		} else {
			inserted = append(inserted, i)
		}
	}
	if !anyKept {
		return nil, false
	}
	for j := range have {
		if !kept[j] {
			edits = append(edits, d.group(url, d.position(partRemove, j)))
		}
	}
	for _, i := range inserted {
		edits = append(edits, d.group(url, d.position(partIndex, i), d.encode(partItem, want[i])))
	}
	return edits, true
}

// align returns, for each element of want, the position of its echo in have, or -1. The positions ascend.
func (d *differ) align(want, have []*fhir.Node) []int {
	positions := make(map[*fhir.Node]int, len(have))
	for j, n := range have {
		positions[n] = j
	}
	aligned := make([]int, len(want))
	next := 0
	shifted := len(want) != len(have)
	for i, n := range want {
		aligned[i] = -1
		if j, ok := positions[d.back[d.forth[d.bare.of(n)]]]; ok && j >= next {
			aligned[i] = j
			next = j + 1
			shifted = shifted || i != j
		}
	}
	if !shifted {
		for i := range aligned {
			aligned[i] = i
		}
	}
	return aligned
}
