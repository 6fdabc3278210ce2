package convert

import (
	"strconv"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// URLs of the parts of a residue extension that are not elements.
const (
	partType   = "_datatype" // the type of a choice or a resource
	partAbsent = "_absent"   // the source does not have this element
	partRemove = "_remove"   // the source does not have the repeat at this position
	partIndex  = "_index"    // the source has partItem at this position
	partItem   = "_item"
	partValue  = "value" // a primitive's text
)

// codec writes elements of one version as extensions of another, and reads them back.
type codec struct {
	// verbatim copies values into the version being written.
	verbatim *mapper
}

// newCodec returns a codec from one version to another, for use inside event.
func newCodec(from, to fhir.Version, event *fhir.Node, stubbed map[string]bool) codec {
	return codec{&mapper{from: from, to: to, verbatim: true, contained: containedTypes(event.All("contained")), stubbed: stubbed}}
}

func (c codec) extension(url string) *fhir.Node {
	return (&fhir.Node{Type: c.verbatim.to.Type("Extension")}).Set("url", url)
}

// part returns an extension with a primitive value.
func (c codec) part(url, typeName, value string) *fhir.Node {
	e := c.extension(url)
	e.AddAs("value", typeName).Value = value
	return e
}

func (c codec) position(url string, i int) *fhir.Node {
	return c.part(url, "unsignedInt", strconv.Itoa(i))
}

// group returns an extension made of parts.
func (c codec) group(url string, parts ...*fhir.Node) *fhir.Node {
	e := c.extension(url)
	attachAll(e, "extension", parts)
	return e
}

// encode returns an extension that holds n: as its value where n can be one,
// and otherwise as one part for each child.
func (c codec) encode(url string, n *fhir.Node) *fhir.Node {
	return c.encodeAs(url, n, impliedType(n.Field))
}

// impliedType returns the one type that f can hold, or nil.
func impliedType(f *fhir.Field) *fhir.Type {
	if f.Choice || f.Types[0].Kind == fhir.Resource {
		return nil
	}
	return f.Types[0]
}

// encodeAs is like encode. If implied is not nil, the reader already knows that type, so it need not be written.
func (c codec) encodeAs(url string, n *fhir.Node, implied *fhir.Type) *fhir.Node {
	e := c.extension(url)
	plain := implied != nil && n.Value != "" && len(n.Children) == 0
	if plain && (implied.Name == "canonical" || implied.Name == "url") {
		return c.part(url, "uri", n.Value) // which every version has
	}
	if c.verbatim.put(e, "value", n) != nil {
		return e
	}
	if plain {
		return c.part(url, "string", n.Value)
	}
	parts := make([]*fhir.Node, 0, len(n.Children)+2)
	if implied == nil || n.Type.Kind == fhir.Resource {
		parts = append(parts, c.part(partType, "string", n.Type.Name))
	}
	if n.Value != "" {
		parts = append(parts, c.part(partValue, "string", n.Value))
	}
	for _, child := range n.Children {
		parts = append(parts, c.encode(child.Field.Name, child))
	}
	return c.group(url, parts...)
}

// decode reads what encode wrote as a value of f. It returns nil if e is anything else.
func (c codec) decode(e *fhir.Node, f *fhir.Field) *fhir.Node {
	t := impliedType(f)
	if t == nil {
		name := e.Extension(partType).Text("value")
		if value := e.Child("value"); value != nil {
			name = value.Type.Name
		}
		t = c.allowedType(f, name)
	}
	return c.decodeAs(e, f, t)
}

// allowedType returns the type called name if f can hold it, or nil.
func (c codec) allowedType(f *fhir.Field, name string) *fhir.Type {
	if f.Types[0].Kind != fhir.Resource {
		return f.Type(name)
	}
	if t := c.verbatim.to.Type(name); t != nil && t.Kind == fhir.Resource && !t.Abstract {
		return t
	}
	return nil
}

func (c codec) decodeAs(e *fhir.Node, f *fhir.Field, t *fhir.Type) *fhir.Node {
	if t == nil || e == nil {
		return nil
	}
	n := &fhir.Node{Type: t}
	switch value := e.Child("value"); {
	case value == nil:
		if !c.decodeParts(n, e.All("extension")) {
			return nil
		}
	case value.Type.Name == t.Name:
		n = c.verbatim.copyAs(t, value)
		if n == nil {
			return nil
		}
	case t.Kind == fhir.Primitive:
		n.Value = value.Value
	default:
		return nil
	}
	n.Field = f
	return n
}

func (c codec) decodeParts(n *fhir.Node, parts []*fhir.Node) bool {
	var last *fhir.Field
	for _, part := range parts {
		name := part.Text("url")
		if name == partType {
			continue
		}
		if name == partValue && n.Type.Kind == fhir.Primitive {
			n.Value = part.Text("value")
			continue
		}
		f := n.Type.Field(name)
		if f == nil || last != nil && (f.Index < last.Index || f == last && !f.Repeats) {
			return false
		}
		child := c.decode(part, f)
		if child == nil {
			return false
		}
		n.Children = append(n.Children, child)
		last = f
	}
	return true
}
