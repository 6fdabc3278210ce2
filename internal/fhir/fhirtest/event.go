// Package fhirtest generates synthetic AuditEvents for property tests.
//
// The events are valid against the base resource of their version, and are
// otherwise as awkward as a sender may make them: element ids, extensions on
// primitives, modifier extensions, extension values of most data types,
// contained resources, and text that needs escaping in every format.
package fhirtest

import (
	"math/rand/v2"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Event returns a random valid AuditEvent. The same seed and version give the same event.
func Event(seed uint64, v fhir.Version) *fhir.Node {
	g := &generator{Rand: rand.New(rand.NewPCG(seed, uint64(v))), version: v}
	// Some events are plain and some are crowded.
	g.density = pick(g, 0.2, 0.45, 0.7)
	g.oddity = pick(g, 0, 0.03, 0.1)
	g.event = fhir.NewResource(v, "AuditEvent")
	g.fill(g.event, 0)
	return g.event
}

type generator struct {
	*rand.Rand
	version fhir.Version
	event   *fhir.Node
	// density is the chance of an optional element, and oddity that of an id,
	// an extension or a contained resource.
	density, oddity float64
	serial          int
}

// maxDepth is the depth below which only required elements are added.
const maxDepth = 5

func pick[T any](g *generator, options ...T) T { return options[g.IntN(len(options))] }

func (g *generator) chance(p float64) bool { return g.Float64() < p }

func (g *generator) uniqueID() string {
	g.serial++
	return "n" + strconv.Itoa(g.serial)
}

// fill gives n, which is empty, random valid content.
func (g *generator) fill(n *fhir.Node, depth int) {
	for _, f := range n.Type.Fields {
		for range g.count(n, f, depth) {
			g.add(n, f, depth+1)
		}
	}
	g.meetInvariants(n)
}

// count returns how many elements of f to add to n.
func (g *generator) count(n *fhir.Node, f *fhir.Field, depth int) int {
	p := g.density
	switch {
	case f.Name == "contained", n.Type.Name == "Extension", n.Type.Name == "Reference" && f.Name != "id" && f.Name != "extension":
		return 0 // added with the reference to it, or by extension and reference
	case depth >= maxDepth, avoided(n, f, n != g.event):
		p = 0
	case f.Name == "extension" && n.Type.Kind != fhir.Primitive:
		p = 2 * g.oddity
	case f.Name == "extension", f.Name == "modifierExtension", f.Name == "implicitRules", f.Attribute:
		p = g.oddity / 2
	case f.Name == "entity" && n == g.event:
		p = 0.8
	case f.Name == "agent" && n != g.event, f.Name == "assigner":
		p /= 4
	case depth > 2, n.Type.Kind == fhir.Resource && n != g.event:
		p /= 2
	}
	count := f.Min
	if g.chance(p) {
		count = 1
	}
	for count > 0 && count < 4 && f.Repeats && depth < maxDepth && g.chance(0.3) {
		count++
	}
	return count
}

// add appends one element of f to parent, unless it is optional and came out empty.
func (g *generator) add(parent *fhir.Node, f *fhir.Field, depth int) {
	n := &fhir.Node{Type: pick(g, f.Types...)}
	for f.Choice && !supported(n.Type) {
		n.Type = pick(g, f.Types...)
	}
	switch {
	case f.Name == "id":
		n.Value = g.uniqueID()
	case n.Type.Kind == fhir.Primitive:
		g.primitive(n, parent.Type, f, depth)
	case n.Type.Name == "Extension":
		g.extension(n, depth)
	case n.Type.Name == "Reference":
		g.reference(n, g.targets(parent.Type, f), depth)
	case n.Type.Name == "Coding":
		g.coding(n, parent.Type, f, depth)
	default:
		g.fill(n, depth)
	}
	if empty(n) {
		if f.Min == 0 && parent.Type.Name != "Extension" {
			return
		}
		markUnknown(n)
	}
	parent.Attach(f.Name, n)
}

func empty(n *fhir.Node) bool {
	return n.Value == "" && (len(n.Children) == 0 || len(n.Children) == 1 && n.Child("id") != nil)
}

func markUnknown(n *fhir.Node) {
	e := n.Add("extension").Set("url", "http://hl7.org/fhir/StructureDefinition/data-absent-reason")
	e.AddAs("value", "code").Value = "unknown"
}

func (g *generator) primitive(n *fhir.Node, parent *fhir.Type, f *fhir.Field, depth int) {
	codes := g.codes(parent, f)
	if codes == nil {
		n.Value = g.value(n.Type)
	} else {
		n.Value = pick(g, codes...)
	}
	if n.Type.Name == "xhtml" {
		return
	}
	g.fill(n, depth)
	if codes == nil && n.Type.Name == "string" && n.Child("extension") != nil && g.chance(0.3) {
		n.Value = ""
	}
}

func (g *generator) extension(n *fhir.Node, depth int) {
	n.Set("url", "https://example.org/fhir/StructureDefinition/"+pick(g, "ward", "trace", "shift"))
	if g.chance(g.oddity) {
		n.Set("id", g.uniqueID())
	}
	if depth < maxDepth && g.chance(0.2) {
		for range 1 + g.IntN(2) {
			g.add(n, n.Type.Field("extension"), depth+1)
		}
		return
	}
	g.add(n, n.Type.Field("value"), depth+1)
}

// coding mostly uses the codes that senders use, since some of them decide what an event means.
func (g *generator) coding(n *fhir.Node, parent *fhir.Type, f *fhir.Field, depth int) {
	g.fill(n, depth)
	if n.Child("code") != nil && g.chance(0.2) {
		return
	}
	n.Remove("system")
	n.Remove("code")
	system, codes := g.vocabulary(parent, f)
	n.Set("system", system).Set("code", pick(g, codes...))
}

// reference points at one of targets, or is only a description if there are none.
func (g *generator) reference(n *fhir.Node, targets []string, depth int) {
	g.fill(n, depth)
	if len(targets) > 0 {
		target := pick(g, targets...)
		switch {
		case depth <= 3 && g.chance(3*g.oddity):
			n.Set("reference", "#"+g.contain(target))
		case g.chance(0.65):
			id := target + "/" + strconv.Itoa(g.IntN(5))
			n.Set("reference", pick(g, id, id, id, id+"/_history/2", "https://ehr.example.org/fhir/"+id, g.uuid()))
		}
		if g.version >= fhir.R4 && g.chance(0.15) {
			n.Set("type", target)
		}
	}
	if depth < maxDepth && g.chance(0.35) {
		g.add(n, n.Type.Field("identifier"), depth+1)
	}
	if g.chance(0.3) || n.Child("reference") == nil && n.Child("identifier") == nil {
		g.add(n, n.Type.Field("display"), depth+1)
	}
}

// contain adds a contained resource and returns its id.
func (g *generator) contain(typeName string) string {
	r := fhir.NewResource(g.version, typeName)
	g.fill(r, 3) // deep enough that its own references contain nothing more
	r.Set("id", g.uniqueID())
	g.event.Attach("contained", r)
	return r.Text("id")
}
