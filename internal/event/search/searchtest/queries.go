package searchtest

import (
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

var escaper = strings.NewReplacer(`\`, `\\`, "|", `\|`, ",", `\,`, "$", `\$`)

// Query returns a valid search for a version's base, with no _count. It takes ids and times of receipt from events.
func (g *Generator) Query(base fhir.Version, events []Event) []search.Param {
	var query []search.Param
	known := search.Parameters(base)
	for range pick(g, 1, 1, 1, 2, 2, 3) {
		name := pick(g, pick(g, known...).Name, pick(g, known...).Name, pick(g, known...).Name, pick(g, "date", "patient"))
		modifier := g.modifier(name, base)
		var values []string
		for range pick(g, 1, 1, 2, 3) {
			values = append(values, g.sought(name, modifier, base, pick(g, events...)))
		}
		query = append(query, search.Param{Name: strings.TrimSuffix(name+":"+modifier, ":"), Value: strings.Join(values, ",")})
	}
	if g.oneIn(2) {
		query = append(query, search.Param{Name: "_sort", Value: pick(g, "date", "-date", "_lastUpdated", "-_lastUpdated")})
	}
	return query
}

func kindOf(name, modifier string, base fhir.Version) string {
	_, kind := Event{Tree: fhir.NewResource(base, "AuditEvent")}.seen(name, modifier, base)
	return kind
}

func (g *Generator) modifier(name string, base fhir.Version) string {
	switch kind := kindOf(name, "", base); {
	case name == "date", name == "_lastUpdated", g.oneIn(2):
		return ""
	case name == "_id":
		return "not"
	case kind == "reference":
		return pick(g, "missing", "identifier", "Patient", "Device")
	case kind == "string":
		return pick(g, "missing", "exact", "contains")
	case kind == "uri":
		return pick(g, "missing", "below", "above")
	}
	return pick(g, "missing", "not", "text")
}

func (g *Generator) sought(name, modifier string, base fhir.Version, e Event) string {
	switch kind := kindOf(name, modifier, base); {
	case name == "date", name == "_lastUpdated":
		return g.date(name, e)
	case name == "_id":
		return e.ID
	case modifier == "missing":
		return pick(g, "true", "false")
	case modifier == "exact":
		return escaper.Replace(pick(g, texts...))
	case modifier == "text", kind == "string":
		return escaper.Replace(pick(g, "mül", "MULLER", "anna m", "zoe, o", "ller", "10.0.0.1", "0.12", "9EMILE", "le012", long[:200], long[:150]+"emile"))
	case kind == "uri" && modifier == "":
		return pick(g, uris...) + g.maybe("|1.0")
	case kind == "uri":
		return pick(g, uris[:4]...)
	case kind == "reference" && modifier != "":
		return pick(g, pick(g, ids...), g.literal(modifier))
	case kind == "reference":
		return pick(g, pick(g, ids...), g.literal("Patient"), g.literal(pick(g, "Practitioner", "Device", "Task", "Encounter")))
	}
	return g.token(name, modifier, base, e)
}

// token mixes parts of the vocabulary with parts of a value that e has.
func (g *Generator) token(name, modifier string, base fhir.Version, e Event) string {
	system := pick(g, systems...)
	code := pick(g, codes...)
	if values, _ := e.seen(name, modifier, base); len(values) > 0 {
		if v := pick(g, values...); v.code != "" {
			system = pick(g, v.system, v.system, system)
			code = v.code
		}
	}
	if system != "" && g.oneIn(6) {
		return system + "|"
	}
	return pick(g, "", system+"|") + escaper.Replace(code)
}

func (g *Generator) date(name string, e Event) string {
	at := g.instant()
	if name == "_lastUpdated" {
		at = e.Received.In(at.Location())
	}
	date := strings.Replace(at.Format(pick(g, precisions...).layout), "+", pick(g, "+", " "), 1)
	return pick(g, "", "eq", "ne", "gt", "ge", "lt", "le", "sa", "eb") + date
}

// Searches returns, for each value that the event shows, searches by that value alone.
// All of them must find it on the base of its tree's version.
func (e Event) Searches() []search.Param {
	base := e.Tree.Type.Version
	searches := []search.Param{{Name: "date", Value: e.Tree.Text("recorded")}}
	for _, p := range search.Parameters(base) {
		add := func(modifier, sought string) {
			searches = append(searches, search.Param{Name: p.Name + modifier, Value: sought})
		}
		values, kind := e.seen(p.Name, "", base)
		if p.Name == "entity-role" { // without the roles that only another version would show
			values = plain("", at(e.Tree, "entity.role"))
		}
		for _, v := range values {
			switch code := escaper.Replace(v.code); {
			case v.code == "", kind == "reference" && v.code[0] == '#':
			case kind == "string":
				add(":exact", code)
			case kind == "uri":
				add("", v.code)
			case kind == "reference", p.Name == "_id":
				add("", code)
			default:
				add("", code)
				add("", escaper.Replace(v.system)+"|"+code)
			}
			if v.display != "" {
				add(":text", escaper.Replace(strings.ToValidUTF8(v.display[:min(len(v.display), 40)], "")))
			}
		}
	}
	return searches
}
