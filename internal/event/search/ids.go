package search

import (
	"bytes"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event/identity"
)

// Place is where in an event an identity.ID stands.
type Place uint8

// The places.
const (
	AsPatient Place = iota
	AsAgent
	// AsTrail is in the record of a reading of the log, as the patient whose trail was read.
	AsTrail
	// AsEntity is as an entity that is no patient.
	AsEntity
)

// PlaceOf returns where a person in a role stands.
func PlaceOf(role identity.Role) Place {
	if role == identity.User {
		return AsAgent
	}
	return AsPatient
}

func (p Place) role() identity.Role {
	if p == AsAgent {
		return identity.User
	}
	return identity.Patient
}

func (p Place) references() []field {
	return [...][]field{patientFields, agentFields, logOfFields, {fieldEntity}}[p]
}

// Having holds for the events that have one of the IDs, spelt just so: a reference with no base is one that has none.
func Having(place Place, ids ...identity.ID) Expr {
	ways := Or{}
	for _, id := range ids {
		ways = append(ways, place.having(id)...)
	}
	return ways
}

func (p Place) having(id identity.ID) (ways Or) {
	references := p.references()
	// Only the start of a long scope is known, so any scope will do: the caller compares.
	scoped := len(id.Scope) < identity.LongestPart
	switch id.Form {
	case identity.Reference:
		for _, f := range references {
			prefix := appendPart(appendPart(f.prefix(), id.Value), id.Type)
			if scoped {
				prefix = appendSystem(prefix, id.Scope)
			}
			ways = append(ways, Match{Prefix: string(prefix)})
		}
		return ways
	case identity.Literal:
		return Or{inAny(references, target{Literal: id.Value}.match)}
	case identity.Name:
		return Or{textIs(fieldAgentName, id.Value), token{code: id.Value}.match(fieldAgentDisplay)}
	case identity.Bare:
		scoped = false
		ways = Or{inAny(references, target{ID: id.Value}.match)}
	}
	if p == AsAgent && id.Scope == "" {
		ways = append(ways, token{code: id.Value}.match(fieldAltID))
	}
	if p == AsPatient && scoped && id.Scope == "" && id.Value != "" {
		for _, f := range identifierFields(references) {
			ways = append(ways, Match{Prefix: withNoSystem(f, id.Value), Keep: func(rest []byte) bool { return string(rest) != asSent }})
		}
		return ways
	}
	return append(ways, inAny(identifierFields(references), token{id.Scope, id.Value, scoped}.match))
}

// SentUnqualified holds for the events whose patient was sent with one of the IDs, and has since been given their source's authority.
func SentUnqualified(ids ...identity.ID) Expr {
	ways := Or{}
	for _, id := range ids {
		if id.Form != identity.Identifier || id.Scope != "" {
			continue
		}
		for _, f := range identifierFields(patientFields) {
			ways = append(ways, Match{Prefix: withNoSystem(f, id.Value) + asSent})
		}
	}
	return ways
}

func withNoSystem(f field, value string) string {
	return string(appendSystem(appendPart(f.prefix(), value), ""))
}

// AnyPatient holds for the events that are about a patient whom they identify.
func AnyPatient() Expr {
	return has([]field{fieldPatientEntity, fieldPatientEntityID, fieldInferredPatient, fieldInferredPatientID})
}

// WithDocument holds for the events that name a study or a document.
func WithDocument() Expr { return Match{Prefix: string(fieldDocument.prefix())} }

// Resembling accepts the terms whose values have the identity.Fold of one of the IDs' and, if keep is set, that it accepts.
func Resembling(place Place, ids []identity.ID, keep func(identity.ID) bool) []Match {
	role := place.role()
	var folds []string
	for _, id := range ids {
		folds = append(folds, identity.Fold(role, id.Value))
	}
	slices.Sort(folds)
	folds = slices.Compact(folds)
	mayStart := func(start []byte) bool {
		value, _, whole := bytes.Cut(start, []byte{separator})
		if whole {
			return len(value) > 0 && slices.Contains(folds, identity.Fold(role, string(value)))
		}
		return slices.ContainsFunc(folds, func(folded string) bool { return identity.MayStart(folded, value) })
	}
	matches := AllIDs(place)
	for i := range matches {
		m := &matches[i]
		m.Keep = func(rest []byte) bool { return mayStart(rest) && (keep == nil || keep(IDOf(m.Prefix+string(rest)))) }
		// A login may follow any domain, so nothing can be skipped. There are far fewer users than patients.
		if role == identity.Patient {
			m.MayStart = mayStart
		}
	}
	return matches
}

// AllIDs accepts every term that holds an ID in a place, and a few for which IDOf gives no value.
func AllIDs(place Place) (matches []Match) {
	for _, f := range place.references() {
		matches = append(matches,
			Match{Prefix: string(f.prefix())},
			Match{Prefix: string(append(f.prefix(), separator))},
			Match{Prefix: string(f.identifiers().prefix())})
	}
	if place == AsAgent {
		matches = append(matches, Match{Prefix: string(fieldAltID.prefix())}, Match{Prefix: string(fieldAgentDisplay.prefix())})
	}
	return matches
}

// asSent marks the second term of an identifier that a source's authority has qualified. Searches
// and holds for the value with no system still find the event by it, but it stands for no further ID.
const asSent = "\x02"

// IDOf reads a term that AllIDs accepts.
func IDOf(term string) identity.ID {
	parts := append(strings.SplitN(term[1:], "\x00", 4), "", "", "")
	switch f := field(term[0]); {
	case parts[1] == "" && parts[2] == asSent:
		return identity.ID{}
	case f == fieldAgentDisplay:
		return identity.ID{Form: identity.Name, Value: readPart(parts[0])}
	case !slices.Contains([]field{fieldPatientEntity, fieldPatientAgent, fieldAgent, fieldLogOf, fieldEntity, fieldInferredPatient, fieldInferredAgent}, f):
		return identity.ID{Form: identity.Identifier, Scope: readPart(parts[1]), Value: readPart(parts[0])}
	case parts[0] == "":
		return identity.ID{Form: identity.Literal, Value: readPart(parts[1])}
	}
	return identity.ID{Form: identity.Reference, Type: parts[1], Scope: readPart(parts[2]), Value: readPart(parts[0])}
}

// readPart undoes appendPart and appendSystem, but for the end of a part that was too long to keep.
func readPart(part string) string {
	var text strings.Builder
	for {
		plain, rest, escaped := strings.Cut(part, "\x01")
		text.WriteString(plain)
		if !escaped || rest == "" {
			return text.String()
		}
		if number := int(rest[0]) - firstShortSystem; number >= 0 && number < len(shortSystems) {
			text.WriteString(shortSystems[number])
		} else {
			text.WriteByte(rest[0] - 1)
		}
		part = rest[1:]
	}
}
