package search

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/auditkeep/auditkeep/internal/atna/cx"
	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

func unsupported(modifier string, supported ...string) error {
	return fmt.Errorf("the modifier %s is not supported here: use :%s", quote(":"+modifier), strings.Join(supported, ", :"))
}

// value returns the condition for one of a parameter's values, still escaped. The caller applies :not.
func (p *parser) value(d *definition, modifier, value string) (Expr, error) {
	if !utf8.ValidString(value) {
		return nil, fmt.Errorf("%s is not UTF-8", quote(value))
	}
	if modifier == "missing" {
		return missing(d, value)
	}
	switch d.kind {
	case kindCoding:
		return codingValue(d.fields, modifier, value)
	case kindIdentifier:
		return p.identifierValue(d.fields, modifier, value)
	case kindReference:
		return p.referenceValue(d.fields, modifier, value)
	case kindURI:
		return uriValue(d.fields[0], modifier, event.Unescape(value))
	case kindID:
		return idValue(modifier, value)
	}
	return stringValue(d, modifier, event.Unescape(value))
}

func missing(d *definition, value string) (Expr, error) {
	present := Events
	if d.kind != kindID {
		present = has(d.fields)
	}
	absent, err := parseBool(value)
	if absent {
		return Not{present}, nil
	}
	return present, err
}

func idValue(modifier, value string) (Expr, error) {
	if modifier != "" && modifier != "not" {
		return nil, unsupported(modifier, "not", "missing")
	}
	if !isID(value) {
		return nil, fmt.Errorf("%s is not an id: %s", quote(value), idRule)
	}
	return Or{ID(value), OwnID(value)}, nil
}

func parseToken(modifier, value string) (token, error) {
	if modifier != "" && modifier != "not" {
		return token{}, unsupported(modifier, "not", "text", "missing")
	}
	switch parts := event.SplitEscaped(value, '|'); {
	case len(parts) == 1:
		return token{code: event.Unescape(value)}, nil
	case len(parts) > 2:
		return token{}, fmt.Errorf(`%s has more than one "|": write a bar inside a code as \|`, quote(value))
	case value == "|":
		return token{}, errors.New(`"|" has neither a system nor a code`)
	default:
		return exactToken(event.Unescape(parts[0]), event.Unescape(parts[1])), nil
	}
}

func codingValue(fields []field, modifier, value string) (Expr, error) {
	if modifier == "text" {
		return foldedValue(fields, event.Unescape(value), displayStarts)
	}
	t, err := parseToken(modifier, value)
	t.system = event.CanonicalSystem(t.system)
	return inAny(fields, t.match), err
}

func (p *parser) identifierValue(fields []field, modifier, value string) (Expr, error) {
	if modifier == "text" {
		return foldedValue(fields, event.Unescape(value), typeStarts)
	}
	t, err := parseToken(modifier, value)
	if err != nil {
		return nil, err
	}
	tokens := []token{t}
	if t.system == "" { // a whole CX finds the events that give its system and value apart
		for _, id := range cx.Parse(t.code) {
			tokens = append(tokens, exactToken(id.System, id.Value))
		}
		p.values += max(len(tokens)-2, 0)
		if p.values > p.MaxValues {
			return nil, tooManyValues(p.MaxValues)
		}
	}
	var ways Or
	for _, t := range tokens {
		ways = append(ways, inAny(fields, t.match))
		if modifier == "" && t.code != "" && (fields[0] == fieldPatientEntityID || fields[0] == fieldLogOfID) {
			p.namesPatient(event.Reference{Identifiers: []event.Identifier{{System: t.system, Value: t.code}}})
		}
	}
	if t.system == "" && shownAsIdentifier(t.code, p.Version) && (fields[0] == fieldAgentID || fields[0] == fieldSourceID) {
		ways = append(ways, target(event.ParseReference(t.code, "")).match(fields[0].references()))
	}
	return anyOf(ways), nil
}

// shownAsIdentifier reports whether a version cannot refer to this kind of
// actor, and so shows the literal as an identifier's value.
func shownAsIdentifier(literal string, v fhir.Version) bool {
	typ := event.ParseReference(literal, "").Type
	return typ == "CareTeam" && v != fhir.R5 || typ == "PractitionerRole" && v == fhir.STU3
}

func (p *parser) referenceValue(fields []field, modifier, value string) (Expr, error) {
	onlyPatients := fields[0] == fieldPatientEntity || fields[0] == fieldLogOf
	switch {
	case modifier == "identifier", modifier == "Patient.identifier" && onlyPatients:
		return p.identifierValue(identifierFields(fields), "", value)
	case modifier == "Patient.identifier" && len(fields) == 2: // agent or entity, whose second field has the patients
		return p.identifierValue(identifierFields(fields[1:]), "", value)
	case modifier != "" && !p.isResourceType(modifier):
		return nil, unsupported(modifier, "identifier", "missing", "Patient or another resource type")
	}
	t, err := parseTarget(modifier, value)
	if fields[0] == fieldSource && modifier == "" { // ITI-81 writes source=1234 for the identifier
		byIdentifier, tokenErr := p.identifierValue(identifierFields(fields), "", value)
		if err != nil || tokenErr != nil {
			return byIdentifier, tokenErr
		}
		return Or{t.match(fieldSource), byIdentifier}, nil
	}
	if err != nil {
		return nil, err
	}
	if t.Type == "Patient" || t.Type == "" && onlyPatients {
		p.namesPatient(t.asPatient())
	}
	return inAny(fields, t.match), nil
}

// isResourceType accepts the types of any version, since events of all lie in one log.
func (p *parser) isResourceType(name string) bool {
	defines := func(v fhir.Version) bool {
		t := v.Type(name)
		return t != nil && t.Kind == fhir.Resource && !t.Abstract
	}
	return defines(cmp.Or(p.Version, fhir.R4)) || slices.ContainsFunc(fhir.Versions, defines)
}

// parseTarget reads id, Type/id or a URL. typ is the :Type modifier, or "".
func parseTarget(typ, value string) (target, error) {
	if len(event.SplitEscaped(value, '|')) > 1 {
		return target{}, fmt.Errorf("%s is not a reference: to search by system|value, add :identifier to the name", quote(value))
	}
	literal := event.Unescape(value)
	t := target(event.ParseReference(literal, ""))
	switch {
	case strings.ContainsFunc(literal, unicode.IsSpace) || t.ID == "" && !strings.Contains(literal, ":") && strings.ContainsAny(literal, "/?#"):
		return t, fmt.Errorf("%s is not a reference: write an id, Type/id or an absolute URL", quote(value))
	case t.ID == "" && strings.Contains(literal, ":"):
		t.Type = typ
	case t.ID == "":
		t.Type = typ
		t.ID = literal
	case typ != "" && typ != t.Type:
		return t, fmt.Errorf("%s is not a reference to a %s", quote(value), typ)
	}
	return t, nil
}

func (t target) asPatient() event.Reference {
	ref := event.Reference(t)
	ref.Type = "Patient"
	ref.Version = ""
	ref.Literal = ref.URL()
	return ref
}

func (p *parser) namesPatient(ref event.Reference) {
	if key := ref.Key(); !p.patients[key] {
		p.patients[key] = true
		p.request.Patients = append(p.request.Patients, ref)
	}
}

func stringValue(d *definition, modifier, text string) (Expr, error) {
	switch {
	case modifier == "exact":
		return textIs(d.fields[0], text), nil
	case modifier == "contains", modifier == "" && d.kind == kindSubstring:
		return foldedValue(d.fields, text, textContains)
	case modifier == "":
		return foldedValue(d.fields, text, textStarts)
	}
	return nil, unsupported(modifier, "exact", "contains", "missing")
}

func foldedValue(fields []field, text string, match func(field, []byte) Expr) (Expr, error) {
	folded := identity.AppendFolded(nil, text)
	switch {
	case len(folded) == 0:
		return nil, fmt.Errorf("%s has nothing but accents", quote(text))
	case len(folded) > maxText:
		return nil, fmt.Errorf("the text is longer than the limit of %d bytes: search for less of it", maxText)
	}
	return inAny(fields, func(f field) Expr { return match(f, folded) }), nil
}

func uriValue(f field, modifier, uri string) (Expr, error) {
	var version string
	if f == fieldProfile && modifier == "" {
		uri, version, _ = strings.Cut(uri, "|")
	}
	if !slices.Contains([]string{"", "below", "above"}, modifier) {
		return nil, unsupported(modifier, "below", "above", "missing")
	}
	if modifier == "" {
		return uriIs(f, uri, version), nil
	}
	start := appendEscaped(nil, uri)
	if len(start) > partHead {
		return nil, fmt.Errorf("the URI is longer than the limit of %d bytes for :%s", partHead, modifier)
	}
	if modifier == "below" {
		return Match{Prefix: string(append(f.prefix(), start...))}, nil
	}
	ancestors := Or{uriIs(f, uri, "")}
	for i := range len(uri) {
		if uri[i] == '/' {
			ancestors = append(ancestors, uriIs(f, uri[:i], ""), uriIs(f, uri[:i+1], ""))
		}
	}
	return ancestors, nil
}
