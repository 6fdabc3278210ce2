// Package searchtest makes seeded synthetic events and queries, and answers the queries
// by a naive reading of the element tree that shares no code with summaries or terms.
package searchtest

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Event is an AuditEvent and what a repository knows of it. A test that
// stores the event overwrites the fields which the repository decides.
type Event struct {
	Tree *fhir.Node
	ID   string
	// Base is the sender's base URL, or "".
	Base, Sender, Transport string
	// Tags are the repository's own codes.
	Tags     []string
	Received time.Time
}

// JSON returns the event's text.
func (e Event) JSON() []byte { return fhir.Append(nil, e.Tree, fhir.JSON) }

// Versions are those in which events and queries are made.
var Versions = []fhir.Version{fhir.STU3, fhir.R4, fhir.R4B, fhir.R5}

const (
	dicom       = "http://dicom.nema.org/resources/ontology/DCM"
	hl7         = "http://hl7.org/fhir/"
	terminology = "http://terminology.hl7.org/CodeSystem/"
	severities  = hl7 + "issue-severity"
	ownTags     = "urn:auditkeep:tag"
)

// The vocabulary is small, so that queries match, and full of values that are nearly each other.
var (
	long      = strings.Repeat("0123456789", 30)
	bases     = []string{"http://a.example/fhir", "http://a.example/fhir/2", "https://b.example"}
	ids       = []string{"1", "12", "1.2", "a", "A"}
	codes     = []string{"1", "12", "110112", "rest", "REST", "a|b", "a,b", `a\b`, long + "x", long + "y"}
	systems   = []string{"", dicom, dicom + "2", "urn:oid:1.2", "urn:oid:1.2.3", terminology + "v3-ActReason", hl7 + "v3/ActReason"}
	texts     = []string{"Müller", "MULLER", "muller", "Anna Müller", "Zoë, Ø", "10.0.0.1", "110.0.0.12", long + "Émile" + long, long + "emile"}
	uris      = []string{"http://p.example/a", "http://p.example/a/b", "http://p.example/ab", "urn:uuid:" + uuid, "http://p.example/" + long}
	outcomes  = []string{"0", "4", "8", "12"}
	firstTime = time.Date(2024, 12, 30, 22, 0, 0, 0, time.UTC)
)

const uuid = "0b5f0a52-7c1e-4a53-9d2e-6a1f4c8e7b10"

// Generator makes valid events, many with equal or late times, and queries that often match them.
type Generator struct {
	rand    *rand.Rand
	made    int
	version fhir.Version // of the event being made
}

// NewGenerator returns a Generator whose output depends only on seed.
func NewGenerator(seed uint64) *Generator { return &Generator{rand: rand.New(rand.NewPCG(seed, 0))} }

func pick[T any](g *Generator, from ...T) T { return from[g.rand.IntN(len(from))] }

func (g *Generator) oneIn(n int) bool { return g.rand.IntN(n) == 0 }

// upTo calls add between 0 and n times.
func (g *Generator) upTo(n int, add func()) {
	for range g.rand.IntN(n + 1) {
		add()
	}
}

// maybe returns one of the values, or half of the time "".
func (g *Generator) maybe(from ...string) string { return pick(g, "", pick(g, from...)) }

// in returns the name of an element in the version being made.
func (g *Generator) in(stu3, r4, r5 string) string {
	switch g.version {
	case fhir.STU3:
		return stu3
	case fhir.R5:
		return r5
	}
	return r4
}

func (g *Generator) instant() time.Time {
	fraction := pick(g, 0, 0, time.Microsecond, time.Millisecond, time.Second, time.Hour-time.Microsecond)
	at := firstTime.Add(time.Duration(g.rand.IntN(50))*time.Hour + fraction)
	return at.In(time.FixedZone("", pick(g, 0, 0, 5*3600+1800, -8*3600)))
}

// Event returns a new event in one of Versions.
func (g *Generator) Event() Event {
	g.made++
	g.version = pick(g, Versions...)
	root := fhir.NewResource(g.version, "AuditEvent")
	root.Set("recorded", g.instant().Format(time.RFC3339Nano)).Set("action", g.maybe("C", "R", "U", "D", "E"))
	g.meta(root.Add("meta"))
	g.classify(root)
	g.upTo(1, func() { g.code(root.Add(g.in("purposeOfEvent", "purposeOfEvent", "authorization"))) })
	g.agent(root.Add("agent"))
	g.upTo(2, func() { g.agent(root.Add("agent")) })
	g.source(root.Add("source"))
	g.upTo(3, func() { g.entity(root.Add("entity")) })
	if g.version == fhir.R5 {
		g.upTo(1, func() { g.reference(root.Add("patient"), "Patient") })
		g.upTo(1, func() { g.reference(root.Add("encounter"), "Encounter") })
		g.upTo(2, func() { g.reference(root.Add("basedOn"), "Task") })
	}
	e := Event{
		Tree: root.Prune(), ID: fmt.Sprint("e", g.made), Base: g.maybe(bases...),
		Sender: pick(g, "lab", "lab2"), Transport: pick(g, "rest", "import"),
		Received: firstTime.Add(time.Duration(g.made/3) * time.Minute),
	}
	if g.oneIn(4) {
		e.Tags = []string{"nonconformant"}
	}
	return e
}

func (g *Generator) meta(meta *fhir.Node) {
	g.upTo(1, func() { meta.Set("profile", pick(g, uris...)+g.maybe("|1.0", "|1.0.1")) })
	g.upTo(1, func() { g.code(meta.Add("security")) })
	g.upTo(1, func() { g.code(meta.Add("tag")) })
	if g.oneIn(8) {
		meta.Add("tag").SetCoding(ownTags, pick(g, "nonconformant", "self-audit"), "")
	}
}

func (g *Generator) classify(root *fhir.Node) {
	if g.version != fhir.R5 {
		g.code(root.Add("type"))
		g.upTo(2, func() { g.code(root.Add("subtype")) })
		root.Set("outcome", g.maybe(outcomes...))
		return
	}
	g.upTo(2, func() { g.code(root.Add("category")) })
	g.code(root.Add("code"))
	switch outcome := root.Add("outcome").Add("code"); g.rand.IntN(4) {
	case 0:
		outcome.SetCoding(terminology+"audit-event-outcome", pick(g, outcomes...), "")
	case 1:
		outcome.SetCoding(severities, pick(g, "success", "information", "warning", "error", "fatal"), "")
	case 2:
		outcome.SetCoding("urn:oid:1.2", "8", "")
	}
}

// code fills a Coding or a CodeableConcept.
func (g *Generator) code(n *fhir.Node) {
	if n.Type.Name == "Coding" {
		n.SetCoding(pick(g, systems...), pick(g, codes...), g.maybe(texts...))
		return
	}
	g.code(n.Add("coding"))
	if g.oneIn(4) {
		g.code(n.Add("coding"))
		n.Set("text", g.maybe(texts...))
	}
}

func (g *Generator) identifier(n *fhir.Node) {
	if g.oneIn(4) {
		n.Set("value", pick(g, ids...)+"^^^&1.2&ISO"+g.maybe("~"+pick(g, ids...)+"^^^NS&1.2.3&ISO^PI"))
	} else {
		n.Set("system", pick(g, systems[:5]...)).Set("value", pick(g, pick(g, ids...), pick(g, codes...)))
	}
	if g.oneIn(4) {
		n.Add("type").Set("text", pick(g, texts...))
	}
}

func (g *Generator) literal(typ string) string {
	if g.oneIn(8) {
		return "urn:uuid:" + uuid
	}
	return strings.TrimPrefix(g.maybe(bases...)+"/", "/") + typ + "/" + pick(g, ids...) + g.maybe("/_history/1", "/_history/12")
}

func (g *Generator) reference(n *fhir.Node, types ...string) {
	typ := pick(g, types...)
	n.Set("reference", pick(g, "", g.literal(typ), g.literal(typ)))
	if g.version != fhir.STU3 && g.oneIn(3) {
		n.Set("type", typ)
	}
	if n.Text("reference") == "" || g.oneIn(3) {
		g.identifier(n.Add("identifier"))
	}
	n.Set("display", g.maybe(texts...))
}

func (g *Generator) agent(agent *fhir.Node) {
	agent.Set("requestor", pick(g, "true", "false"))
	if g.version == fhir.R5 || !g.oneIn(4) {
		g.reference(agent.Add(g.in("reference", "who", "who")), "Patient", "Practitioner", g.in("RelatedPerson", "PractitionerRole", "PractitionerRole"), "Device")
	}
	if g.version == fhir.STU3 {
		g.upTo(1, func() { g.identifier(agent.Add("userId")) })
	}
	g.upTo(1, func() { g.code(agent.Add("role")) })
	g.upTo(1, func() { g.code(agent.Add(g.in("purposeOfUse", "purposeOfUse", "authorization"))) })
	agent.Set("policy", g.maybe(uris...))
	if g.version == fhir.R5 {
		agent.AddAs("network", "string").Value = g.maybe(texts...)
		return
	}
	agent.Set("name", g.maybe(texts...)).Set("altId", g.maybe(codes...))
	agent.Add("network").Set("address", g.maybe(texts...))
}

func (g *Generator) source(source *fhir.Node) {
	if g.version == fhir.STU3 {
		g.identifier(source.Add("identifier"))
	} else {
		g.reference(source.Add("observer"), "Device", "Organization")
	}
	if g.version == fhir.R5 {
		source.Add("site").Set("display", g.maybe(codes...))
	} else {
		source.Set("site", g.maybe(codes...))
	}
}

func (g *Generator) entity(entity *fhir.Node) {
	if g.version == fhir.STU3 && g.oneIn(2) {
		g.identifier(entity.Add("identifier"))
	} else if !g.oneIn(5) {
		g.reference(entity.Add(g.in("reference", "what", "what")), "Patient", "Observation", "Device")
	}
	system := g.in(hl7, terminology, terminology)
	if role := g.maybe("1", "4"); role != "" && g.version == fhir.R5 {
		entity.Add("role").Add("coding").SetCoding(system+"object-role", role, "")
	} else if role != "" {
		entity.Add("role").SetCoding(system+"object-role", role, "")
	}
	if g.version != fhir.R5 {
		g.upTo(1, func() { entity.Add("type").SetCoding(system+"audit-entity-type", pick(g, "1", "2"), "") })
		entity.Set("name", g.maybe(texts...))
	}
}
