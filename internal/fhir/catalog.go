package fhir

import (
	_ "embed"
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
)

// A table has one block of lines for each type, with a blank line between blocks:
//
//	NAME primitive|complex|resource BASE [abstract]
//	PATH MARKS TYPE|TYPE...
//
// Inherited elements are left out. MARKS is the minimum, then * (repeats),
// s (summary), m (modifier) and a (XML attribute). genshapes writes the tables.
var (
	//go:embed shapes/stu3.txt
	stu3Table string
	//go:embed shapes/r4-ballot1.txt
	ballotTable string // only what differs from STU3
	//go:embed shapes/r4.txt
	r4Table string
	//go:embed shapes/r4b.txt
	r4bTable string
	//go:embed shapes/r5.txt
	r5Table string
)

// catalog builds one version's types as they are asked for.
type catalog struct {
	once    sync.Once
	version Version
	blocks  map[string]*block // not modified after once

	mu    sync.Mutex
	built map[string]*Type // also backbones, and types that are still being built
}

type block struct {
	text string
	// ready is set once the type and all that it reaches are complete.
	ready atomic.Pointer[Type]
}

// isResource reports whether the block is a resource that can have instances.
func (b *block) isResource() bool {
	header, _, _ := strings.Cut(b.text, "\n")
	return strings.Contains(header, " resource ") && !strings.HasSuffix(header, " abstract")
}

// IsResourceType reports whether any version has a resource called name.
func IsResourceType(name string) bool {
	return slices.ContainsFunc(Versions, func(v Version) bool {
		b := v.catalog().blocks[name]
		return b != nil && b.isResource()
	})
}

var catalogs [R5 + 1]catalog

// Type returns the resource, data type or backbone ("AuditEvent.agent") called name, or nil.
func (v Version) Type(name string) *Type {
	if !v.Known() {
		return nil
	}
	if dot := strings.LastIndexByte(name, '.'); dot >= 0 {
		return v.backbone(name, dot)
	}
	c := v.catalog()
	b := c.blocks[name]
	if b == nil {
		return nil
	}
	if t := b.ready.Load(); t != nil {
		return t
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	b.ready.Store(c.build(name))
	return b.ready.Load()
}

func (v Version) backbone(name string, dot int) *Type {
	if parent := v.Type(name[:dot]); parent != nil {
		if f := parent.Field(name[dot+1:]); f != nil {
			return f.Type(name)
		}
	}
	return nil
}

// resourceType returns the type called name if an instance can have it.
func (v Version) resourceType(name string) *Type {
	if strings.Contains(name, ".") {
		return nil
	}
	if t := v.Type(name); t != nil && t.Kind == Resource && !t.Abstract {
		return t
	}
	return nil
}

// NewResource returns an empty resource. It panics if v has none called name.
func NewResource(v Version, name string) *Node {
	t := v.resourceType(name)
	if t == nil {
		panic(fmt.Sprintf("fhir: %s has no resource %s", v, name))
	}
	return &Node{Type: t}
}

// NewElement returns an empty element without a parent. It panics if v has no such type.
func NewElement(v Version, typeName string) *Node {
	t := v.Type(typeName)
	if t == nil {
		panic(fmt.Sprintf("fhir: %s has no type %s", v, typeName))
	}
	return &Node{Type: t}
}

func (v Version) catalog() *catalog {
	c := &catalogs[v]
	c.once.Do(func() {
		c.version = v
		c.blocks = map[string]*block{}
		c.built = map[string]*Type{}
		tables := [...][]string{
			STU3: {stu3Table}, R4Ballot1: {stu3Table, ballotTable}, R4: {r4Table}, R4B: {r4bTable}, R5: {r5Table},
		}
		for _, table := range tables[v] {
			for text := range strings.SplitSeq(strings.TrimSpace(table), "\n\n") {
				name, _, _ := strings.Cut(text, " ")
				c.blocks[name] = &block{text: text}
			}
		}
	})
	return c
}

// build returns the type called name, together with every type that it reaches. Types
// refer to each other in cycles (Element, Extension, Element), so it works in two
// passes: first each type's own fields, then the inherited ones.
func (c *catalog) build(name string) *Type {
	var fresh []*Type
	t := c.declare(name, &fresh)
	for _, each := range fresh {
		each.complete()
	}
	return t
}

func (c *catalog) declare(name string, fresh *[]*Type) *Type {
	if t := c.built[name]; t != nil {
		return t
	}
	lines := strings.Split(c.blocks[name].text, "\n")
	header := strings.Fields(lines[0])
	kind := Complex
	switch header[1] {
	case "primitive":
		kind = Primitive
	case "resource":
		kind = Resource
	}
	t := c.add(header[0], kind, fresh)
	t.Abstract = len(header) > 3
	if header[2] != "-" {
		t.Base = c.declare(header[2], fresh)
	}
	// An element may reuse a backbone that is defined further down.
	for _, line := range lines[1:] {
		if path, _, types := cutElement(line); types == "BackboneElement" || types == "Element" {
			c.add(t.Name+"."+path, Backbone, fresh).Base = c.declare(types, fresh)
		}
	}
	for _, line := range lines[1:] {
		c.declareField(t, line, fresh)
	}
	return t
}

func (c *catalog) add(name string, kind Kind, fresh *[]*Type) *Type {
	t := &Type{Name: name, Version: c.version, Kind: kind}
	c.built[name] = t
	*fresh = append(*fresh, t)
	return t
}

func cutElement(line string) (path, marks, types string) {
	path, rest, _ := strings.Cut(line, " ")
	marks, types, _ = strings.Cut(rest, " ")
	return path, marks, types
}

func (c *catalog) declareField(root *Type, line string, fresh *[]*Type) {
	path, marks, types := cutElement(line)
	owner := root
	name := path
	if dot := strings.LastIndexByte(path, '.'); dot >= 0 {
		owner = c.built[root.Name+"."+path[:dot]]
		name = path[dot+1:]
	}
	f := &Field{
		Min:       int(marks[0] - '0'),
		Repeats:   strings.Contains(marks, "*"),
		Summary:   strings.Contains(marks, "s"),
		Modifier:  strings.Contains(marks, "m"),
		Attribute: strings.Contains(marks, "a"),
	}
	f.Name, f.Choice = strings.CutSuffix(name, "[x]")
	if types == "BackboneElement" || types == "Element" {
		types = root.Name + "." + path
	}
	for typeName := range strings.SplitSeq(types, "|") {
		f.Types = append(f.Types, c.declare(typeName, fresh))
	}
	owner.Fields = append(owner.Fields, f)
}

// complete puts the inherited fields before t's own, and indexes them all.
func (t *Type) complete() {
	if t.members != nil {
		return
	}
	if t.Base != nil {
		t.Base.complete()
		inherited := make([]*Field, len(t.Base.Fields))
		for i, f := range t.Base.Fields {
			own := *f
			inherited[i] = &own
		}
		t.Fields = slices.Concat(inherited, t.Fields)
	}
	for i, f := range t.Fields {
		f.Index = i
	}
	t.jsonKind = jsonKindOf(t)
	t.indexMembers()
}
