package dicom

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/shorten"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

const (
	// maxString is FHIR's limit on a string.
	maxString = 1 << 20
	// bytesPerNode is about how much XML gives one node.
	bytesPerNode = 18
	minChunk     = 32
	maxChunk     = 1024
)

// builder writes a tree top down, from a few allocations. An element that ends
// with nothing in it is left out, as FHIR demands.
type builder struct {
	nodes []fhir.Node
	lists []*fhir.Node

	open []openNode
	// done holds the finished children of every open node.
	done      []*fhir.Node
	chunk     int
	shortened bool
}

type openNode struct {
	field *fhir.Field
	typ   *fhir.Type
	first int // where its children start in done
}

// Arena is storage for the nodes of one event at a time, which spares the garbage
// collector most of a Decode's cost. The zero Arena is ready for use by one goroutine.
type Arena struct {
	nodes []fhir.Node
	lists []*fhir.Node
}

func (b *builder) beginResource(textSize int, arena *Arena) {
	estimate := min(textSize/bytesPerNode, maxChunk)
	if arena == nil {
		b.nodes = make([]fhir.Node, estimate)
		b.lists = make([]*fhir.Node, estimate)
	} else {
		if arena.nodes == nil {
			arena.nodes = make([]fhir.Node, maxChunk/2)
			arena.lists = make([]*fhir.Node, maxChunk/2)
		}
		b.nodes = arena.nodes
		b.lists = arena.lists
	}
	b.chunk = max(estimate/4, minChunk)
	b.shortened = false
	b.open = append(b.open[:0], openNode{typ: fhir.R4.Type("AuditEvent")})
	b.done = b.done[:0]
}

func (b *builder) endResource() *fhir.Node {
	b.end()
	return b.done[0]
}

func (b *builder) field(name string) *fhir.Field { return b.open[len(b.open)-1].typ.Field(name) }

func (b *builder) begin(name string) {
	f := b.field(name)
	b.open = append(b.open, openNode{f, f.Types[0], len(b.done)})
}

// beginValue begins value[x] with the given type.
func (b *builder) beginValue(typeName string) {
	f := b.field("value")
	b.open = append(b.open, openNode{f, f.Type(typeName), len(b.done)})
}

func (b *builder) end() {
	top := b.open[len(b.open)-1]
	b.open = b.open[:len(b.open)-1]
	children := b.done[top.first:]
	if len(children) == 0 {
		return
	}
	if len(b.lists) < len(children) {
		b.lists = make([]*fhir.Node, max(len(children), b.chunk))
	}
	list := b.lists[:len(children):len(children)]
	b.lists = b.lists[len(children):]
	ordered := true
	for i, c := range children {
		list[i] = c
		ordered = ordered && (i == 0 || c.Field.Index >= list[i-1].Field.Index)
	}
	if !ordered {
		slices.SortStableFunc(list, func(x, y *fhir.Node) int { return x.Field.Index - y.Field.Index })
	}
	b.done = b.done[:top.first]
	b.add(top.field, top.typ).Children = list
}

func (b *builder) add(f *fhir.Field, t *fhir.Type) *fhir.Node {
	if len(b.nodes) == 0 {
		b.nodes = make([]fhir.Node, b.chunk)
	}
	n := &b.nodes[0]
	b.nodes = b.nodes[1:]
	*n = fhir.Node{Field: f, Type: t}
	b.done = append(b.done, n)
	return n
}

// set adds a primitive, unless value is empty.
func (b *builder) set(name, value string) {
	if value != "" {
		f := b.field(name)
		b.primitive(f, f.Types[0], value)
	}
}

// setValue adds a primitive value[x].
func (b *builder) setValue(typeName, value string) {
	f := b.field("value")
	b.primitive(f, f.Type(typeName), value)
}

func (b *builder) primitive(f *fhir.Field, t *fhir.Type, value string) {
	if len(value) > maxString && t.Name != "base64Binary" {
		value = strings.TrimSpace(shorten.Bytes(value, maxString))
		b.shortened = true
	}
	b.add(f, t).Value = value
}

func (b *builder) beginExtension(url string) {
	b.begin("extension")
	b.set("url", url)
}

// extension adds an extension with a primitive value, unless that is empty.
func (b *builder) extension(url, typeName, value string) {
	if value != "" {
		b.beginExtension(url)
		b.setValue(typeName, value)
		b.end()
	}
}

// markAbsent lets the open element stand for a required one that was not sent.
func (b *builder) markAbsent() { b.extension(absentURL, "code", "unknown") }
