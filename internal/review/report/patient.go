package report

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/describe"
	"github.com/auditkeep/auditkeep/internal/event/search"
)

// maxNames bounds the names of one person in a request.
const maxNames = 32

// name is one way in which a request names a patient. Its empty parts match anything.
type name struct {
	// ref has a literal, or one identifier with a system or deliberately without.
	ref event.Reference
	// value is an identifier's value, in any system.
	value string
}

type names []name

func parsePatients(texts []string) (all names, err error) {
	for _, text := range texts {
		parsed := parsePatient(strings.TrimSpace(text))
		if len(parsed) == 0 {
			return nil, badRequest("patient must be Patient/123, an absolute reference to a Patient, an id, system|value or a CX string")
		}
		all = append(all, parsed...)
	}
	if len(all) == 0 || len(all) > maxNames {
		return nil, badRequest("name the patient, by 1 to %d references or identifiers", maxNames)
	}
	return all, nil
}

func parsePatient(text string) (parsed names) {
	identifier := func(system, value string) name {
		return name{ref: event.Reference{Identifiers: []event.Identifier{{System: system, Value: value}}}}
	}
	if ids := cx.Parse(text); len(ids) > 0 {
		for _, id := range ids {
			if id.System == "" {
				parsed = append(parsed, name{value: id.Value})
			} else {
				parsed = append(parsed, identifier(id.System, id.Value))
			}
		}
		return parsed
	}
	ref := event.ParseReference(text, "")
	switch id := event.ParseToken(text); {
	case id.Value == "":
		return nil
	case len(event.SplitEscaped(text, '|')) > 1:
		if cx.IsOID(id.System) {
			return names{identifier("urn:oid:"+id.System, id.Value), identifier(id.System, id.Value)}
		}
		return names{identifier(id.System, id.Value)}
	case ref.Type == "Patient", ref.ID != "" && ref.Base != "" && !describe.IsRecordType(ref.Type):
		return names{{ref: ref}}
	case describe.IsRecordType(ref.Type), strings.HasSuffix(text, "Patient/"):
		return nil
	case strings.ContainsAny(text, "/:?#"):
		return names{{ref: ref, value: text}}
	}
	return names{{ref: event.ParseReference("Patient/"+text, ""), value: text}}
}

// IsOwn reports whether text names the patient with this absolute reference: by that, or by its relative forms.
func IsOwn(text, patient string) bool {
	own := event.ParseReference(patient, "")
	parsed := parsePatient(strings.TrimSpace(text))
	return own.Base != "" && len(parsed) == 1 && parsed[0].ref.ID != "" && parsed[0].matchURL(&own)
}

// where finds the events that have one of the names, by an exact and an any-system search.
func (ns names) where(exact func(event.Reference) search.Expr, anySystem func(string) search.Expr) search.Expr {
	var ways search.Or
	for _, n := range ns {
		ways = append(ways, exact(n.ref), anySystem(n.value))
		if n.value != "" && n.ref.ID != "" {
			ways = append(ways, exact(event.Reference{Literal: n.value}))
		}
	}
	return ways
}

func (n name) matchURL(r *event.Reference) bool {
	if r.ID == "" {
		return r.URL() != "" && (r.Literal == n.ref.Literal || r.Literal == n.value)
	}
	return r.ID == n.ref.ID && r.Type == n.ref.Type && (n.ref.Base == "" || n.ref.Base == r.Base)
}

// match returns the part of r that the name stands for.
func (n name) match(r *event.Reference) (event.Reference, bool) {
	if n.matchURL(r) {
		return event.ParseReference(r.URL(), ""), true
	}
	for _, id := range slices.Concat(r.Identifiers, r.Verbatim) {
		exact := len(n.ref.Identifiers) > 0 && n.ref.Identifiers[0].System == id.System && n.ref.Identifiers[0].Value == id.Value
		if exact || n.value != "" && n.value == id.Value {
			return event.Reference{Identifiers: []event.Identifier{{System: id.System, Value: id.Value}}}, true
		}
	}
	return event.Reference{}, false
}

func (ns names) match(r *event.Reference) bool {
	return slices.ContainsFunc(ns, func(n name) bool { _, ok := n.match(r); return ok })
}

// exactly finds the events that name a patient just as a match does.
func exactly(matched event.Reference) search.Expr {
	if matched.ID != "" {
		return search.PatientOnBase(matched)
	}
	return search.Patient(matched)
}

// keysOf returns every way in which r names its target, as a request may give it.
func keysOf(r *event.Reference) (keys []string) {
	if url := r.URL(); url != "" {
		keys = append(keys, url)
	}
	for _, id := range r.Identifiers {
		if id.Value != "" {
			keys = append(keys, id.Token())
		}
	}
	return keys
}
