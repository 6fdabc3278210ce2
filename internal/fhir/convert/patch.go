package convert

import (
	"slices"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// applyResidue changes the mapped form of bare as its residue says, and reports
// whether all of it could be read. The extensions are a sender's and may hold anything.
func applyResidue(bare *stripped, made images) bool {
	c := newCodec(bare.event.Type.Version, made[bare.event].Type.Version, bare.event, nil)
	c.verbatim.restoring = true
	for _, h := range bare.hosts {
		// Allowing each path once keeps the work linear.
		var seen []string
		for rest := h.residue; len(rest) > 0; {
			url := rest[0].Text("url")
			end := 1
			for end < len(rest) && rest[end].Text("url") == url {
				end++
			}
			path := url[len(bare.prefix):]
			if path != placeholderName && (slices.Contains(seen, path) || !c.apply(made[h.element], path, rest[:end])) {
				return false
			}
			seen = append(seen, path)
			rest = rest[end:]
			if len(seen) > maxPaths {
				return false
			}
		}
	}
	return true
}

// maxPaths bounds the residue paths on one element. No element has that many children to lose.
const maxPaths = 256

// apply makes the change that extensions, all with one path, describe in n.
func (c codec) apply(n *fhir.Node, path string, extensions []*fhir.Node) bool {
	if n == nil {
		return false
	}
	names, inside := strings.CutPrefix(path, n.Type.Name+".")
	if !inside {
		return n.Field != nil && c.replace(n, path, extensions[0])
	}
	for {
		name, rest, deeper := strings.Cut(names, ".")
		if !deeper {
			break
		}
		n = n.Child(name)
		names = rest
		if n == nil {
			return false
		}
	}
	f := n.Type.Field(names)
	if f == nil {
		return false
	}
	start, end := span(n, f)
	elements, ok := c.edited(f, n.Children[start:end], extensions)
	if !ok || len(elements) > 1 && !f.Repeats {
		return false
	}
	n.Children = slices.Replace(n.Children, start, end, elements...)
	return true
}

// replace turns n, a stand-in, into the element of the named type that e holds.
func (c codec) replace(n *fhir.Node, typeName string, e *fhir.Node) bool {
	original := c.decodeAs(e, n.Field, c.allowedType(n.Field, typeName))
	if original != nil {
		*n = *original
	}
	return original != nil
}

// edited returns the elements that field f has after the extensions are applied to have.
func (c codec) edited(f *fhir.Field, have, extensions []*fhir.Node) ([]*fhir.Node, bool) {
	switch first := extensions[0]; {
	case first.Extension(partAbsent) != nil:
		return nil, true
	case first.Extension(partRemove) != nil, first.Extension(partIndex) != nil:
		return c.editedList(f, have, extensions)
	}
	elements := make([]*fhir.Node, len(extensions))
	for i, e := range extensions {
		elements[i] = c.decode(e, f)
		if elements[i] == nil {
			return nil, false
		}
	}
	return elements, true
}

func (c codec) editedList(f *fhir.Field, have, edits []*fhir.Node) ([]*fhir.Node, bool) {
	kept := slices.Clone(have)
	for ; len(edits) > 0 && edits[0].Extension(partRemove) != nil; edits = edits[1:] {
		j, err := strconv.Atoi(edits[0].Extension(partRemove).Text("value"))
		if err != nil || j < 0 || j >= len(kept) {
			return nil, false
		}
		kept[j] = nil
	}
	kept = slices.DeleteFunc(kept, func(n *fhir.Node) bool { return n == nil })
	var elements []*fhir.Node
	for _, e := range edits {
		i, err := strconv.Atoi(e.Extension(partIndex).Text("value"))
		item := c.decode(e.Extension(partItem), f)
		if err != nil || item == nil || i < len(elements) || i-len(elements) > len(kept) {
			return nil, false
		}
		before := i - len(elements)
		elements = append(append(elements, kept[:before]...), item)
		kept = kept[before:]
	}
	return append(elements, kept...), true
}
