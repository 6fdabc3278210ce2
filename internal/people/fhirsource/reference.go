package fhirsource

import (
	"cmp"
	"net/url"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// target is what a reference says of the resource that it points to. Any part may be unknown.
type target struct {
	resourceType string
	id           identity.ID
	// alsoID is the identifier that a reference gives beside a literal.
	alsoID identity.ID
	name   string
}

// roleOf returns the role of the ids of a type's resources, or 0 if they have no cards.
func roleOf(resourceType string) identity.Role {
	switch resourceType {
	case "Patient":
		return identity.Patient
	case "Practitioner", "PractitionerRole", "RelatedPerson", "Person":
		return identity.User
	case "Organization", "Location", "HealthcareService":
		return identity.Unit
	}
	return 0
}

func bare(value string) identity.ID { return identity.ID{Form: identity.Bare, Value: value} }

func cutURN(address string) (string, bool) {
	if uuid, ok := strings.CutPrefix(address, "urn:uuid:"); ok {
		return uuid, true
	}
	if oid, ok := strings.CutPrefix(address, "urn:oid:"); ok {
		return oid, true
	}
	return "", false
}

func (c *conversion) follow(ref reference) target {
	var t target
	literal := strings.TrimSpace(ref.Reference)
	path, query, isConditional := strings.Cut(literal, "?")
	uuid, isURN := cutURN(literal)
	switch {
	case literal == "":
	case literal[0] == '#':
		t = c.followContained(literal[1:])
	case isURN:
		t = c.followURN(uuid, ref)
	case isConditional:
		t = target{resourceType: fhir.ConditionalType(path), id: searchedID(query)}
		if t.id.Form == identity.Reference {
			t = c.followLiteral(t.resourceType + "/" + t.id.Value)
		}
	default:
		t = c.followLiteral(literal)
	}
	if ref.Identifier != nil && ref.Identifier.isOnePersons() {
		t.alsoID = ref.Identifier.id()
	}
	if t.id.Value == "" {
		t.id = t.alsoID
	}
	t.resourceType = cmp.Or(t.resourceType, ref.Type[strings.LastIndexByte(ref.Type, '/')+1:])
	t.name = cmp.Or(t.name, strings.TrimSpace(ref.Display))
	return t
}

func (c *conversion) followLiteral(literal string) target {
	parsed := event.ParseReference(literal, "")
	if parsed.ID == "" {
		return target{id: bare(literal)}
	}
	base := parsed.Base
	if base == "" || base == c.urlBase || base == c.reader.server {
		base = c.base
	}
	return target{resourceType: parsed.Type, id: identity.ID{Form: identity.Reference, Type: parsed.Type, Scope: base, Value: parsed.ID}}
}

// followURN prefers the target's own id, which stays the same when the next Bundle gives it another urn:uuid.
func (c *conversion) followURN(uuid string, ref reference) target {
	if t, ok := c.reader.targets[uuid]; ok {
		return t
	}
	c.namesUnseen = true
	if ref.Identifier != nil && ref.Identifier.isOnePersons() {
		return target{}
	}
	return target{id: bare(uuid)}
}

// followContained gives a contained resource's identifier and name, since its id means nothing outside.
func (c *conversion) followContained(id string) target {
	for _, text := range c.head.Contained {
		var head common
		if decode(text, &head) != nil || strings.TrimPrefix(string(head.ID), "#") != id {
			continue
		}
		t := target{resourceType: typeOf(text), id: firstOwnID(head.Identifier)}
		var asUnit unit
		var asPerson human
		var asJob practitionerRole
		switch {
		case t.resourceType == "PractitionerRole" && t.id.Value == "" && decode(text, &asJob) == nil:
			return c.followOnce(asJob.Practitioner)
		case roleOf(t.resourceType) == identity.Unit && decode(text, &asUnit) == nil:
			t.name = asUnit.Name
		case decode(text, &asPerson) == nil:
			if names := asPerson.names(); len(names) > 0 {
				t.name = names[0].String()
			}
		}
		return t
	}
	return target{}
}

// followOnce follows a contained role to its practitioner, and never to another role, which could lead back.
func (c *conversion) followOnce(ref reference) target {
	if c.inContainedRole {
		return target{}
	}
	c.inContainedRole = true
	defer func() { c.inContainedRole = false }()
	return c.follow(ref)
}

// searchedID reads the query of a conditional reference. For _id it gives a Reference that lacks its type.
func searchedID(query string) identity.ID {
	for parameter := range strings.SplitSeq(query, "&") {
		name, value, _ := strings.Cut(parameter, "=")
		if decoded, err := url.PathUnescape(value); err == nil {
			value = decoded
		}
		switch name {
		case "identifier":
			token := event.ParseToken(value)
			return identifier{System: token.System, Value: idText(token.Value)}.id()
		case "_id":
			return identity.ID{Form: identity.Reference, Value: value}
		}
	}
	return identity.ID{}
}

func (i identifier) id() identity.ID {
	value := string(i.Value)
	if strings.Contains(value, "^^^") {
		if ids, err := identity.Parse(identity.Patient, value); err == nil && ids[0].Scope != "" {
			return ids[0]
		}
	}
	system := strings.TrimSpace(i.System)
	if system == "" || value == "" {
		return bare(value)
	}
	return identity.ID{Form: identity.Identifier, Scope: system, Value: value}
}

// sharedTypes are the codes of HL7 v2's table 0203 for numbers of a policy, an account, a payer, a visit or an order.
var sharedTypes = []string{"SN", "MB", "AN", "GI", "GN", "BA", "EN", "NII", "NIIP", "VN", "PLAC", "FILL", "ACSN"}

// sharedWords mark such numbers, and a relative's, in a type's words or at the end of a system.
var sharedWords = []string{"subscriber", "policy", "guarantor", "mother", "maternal", "household", "family", "visit", "encounter"}

// isOnePersons is false of an identifier that a family, or strangers, may share.
func (i identifier) isOnePersons() bool {
	if i.Value == "" || slices.ContainsFunc(sharedTypes, i.Type.hasCode) {
		return false
	}
	if i.Type.hasCode("MR") {
		return true
	}
	words := i.Type.words()
	if _, path, ok := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(i.System, "http://"), "https://"), "/"); ok {
		words += " " + path[strings.LastIndexByte(path, '/')+1:]
	} else if strings.HasPrefix(i.System, "urn:") {
		words += " " + i.System[strings.LastIndexByte(i.System, ':')+1:]
	}
	words = strings.ToLower(words)
	return !slices.ContainsFunc(sharedWords, func(word string) bool { return strings.Contains(words, word) })
}

func firstOwnID(identifiers []identifier) identity.ID {
	for _, i := range identifiers {
		if i.isOnePersons() && !identity.IsPlaceholder(string(i.Value)) {
			return i.id()
		}
	}
	return identity.ID{}
}
