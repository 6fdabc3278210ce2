// Package eventbuilder builds AuditEvents in the shapes that the implementation
// guides ask for. It does no I/O.
//
// A constructor such as REST or Login gives an Event in the shape of IHE BALP
// or DICOM. A Profile adapts that to its guide and writes it. An Event claims
// a profile only if it has all that the profile requires.
package eventbuilder

import (
	"slices"
	"strings"
	"time"

	"github.com/auditkeep/auditkeep/internal/capture/fhirscan"
	"github.com/auditkeep/auditkeep/internal/fhir"
)

// Code is a code in a system.
type Code struct{ System, Code, Display string }

// Outcome is how an event ended, as an R4 outcome code.
type Outcome string

// The outcomes. An unknown one is written as no outcome, with noteOutcomeUnknown.
const (
	Success        Outcome = "0"
	MinorFailure   Outcome = "4"
	SeriousFailure Outcome = "8"
	Unknown        Outcome = ""
)

// Note is a caveat on an event. It becomes a meta.tag in noteSystem.
type Note struct{ code, text string }

// noteSystem is the code system of notes.
const noteSystem = "urn:auditkeep:recorder"

// The notes.
var (
	noteOutcomeUnknown = Note{"outcome-unknown", "The outcome is unknown."}
	NotePatientUnknown = Note{"patient-unknown", "The patient is unknown."}
	NoteIncomplete     = Note{"incomplete", "Not all of the content was seen, so there may be other patients."}
	NoteUnverified     = Note{"unverified", "The caller's identity is unverified."}
	NoteTokenInvalid   = Note{"token-invalid", "The token failed verification."}
	noteGap            = Note{"gap", "The spool was full."}
)

// Observer is the system that records.
type Observer struct {
	Name, Site string
	// Address is its FHIR base URL or host name.
	Address string
}

// Caller is who acted, and through what.
type Caller struct {
	// UserID is unique within Issuer. UserReference is the user as a FHIR resource.
	UserID, Issuer, UserReference, Name string
	Roles                               []Code
	ClientID, Address                   string
	// TokenID is a JWT's jti. TokenTail is the last characters of any other token.
	TokenID, TokenTail string
}

func (c Caller) hasUser() bool { return text(c.UserID+c.UserReference+c.Name) != "" }

// Event is an AuditEvent of no particular FHIR version.
type Event struct {
	Time        time.Time
	Outcome     Outcome
	Description string
	Notes       []Note
	Purposes    []Code

	family   family
	profiles []string
	// since is when the event began, if that was before Time.
	since    time.Time
	category Code
	codes    []Code
	action   string
	changes  bool
	agents   []agent
	entities []entity
	issues   []fhirscan.Issue
}

// family tells the profiles what kind of event they are adapting.
type family uint8

const (
	familySystem family = iota // about the system, not about data or a session
	familySession
	familyREST
	familyRecord
	familyMessage
)

// part is the role that an agent or entity has in an event, whichever code a guide uses for it.
type part uint8

const (
	partOther part = iota
	partUser
	partApplication // the OAuth client
	partClient
	partServer
	partData
	partQuery
	partPatient
	partTrace // a request or correlation id
)

type reference struct {
	literal, target, display string
	identifier               fhirscan.Identifier
	// toOutcome makes it a reference to the contained OperationOutcome. That is the
	// only local reference: a caller's text never becomes one.
	toOutcome bool
}

func (r reference) empty() bool { return text(r.literal+r.display+r.identifier.Value) == "" }

type agent struct {
	part         part
	types, roles []Code
	who          reference
	altID, name  string
	requestor    bool
	policy       string
	address      string
	purposes     []Code
}

type entity struct {
	part                  part
	what                  reference
	kind, role, lifecycle Code
	labels                []Code
	query, version        string
}

// asAgent moves a literal to the identifier or display if it names a type of resource
// that cannot be an agent, such as Location. The repository would refuse the event.
func (r reference) asAgent() reference {
	segments := strings.FieldsFunc(text(r.literal), func(c rune) bool { return c == '/' || c == '?' })
	switch {
	case !slices.ContainsFunc(segments, cannotAct):
		return r
	case text(r.identifier.Value) == "":
		return reference{display: r.display, identifier: fhirscan.Identifier{Value: r.literal}}
	}
	return reference{display: r.display + " (" + r.literal + ")", identifier: r.identifier}
}

func cannotAct(typeName string) bool {
	switch typeName {
	case "Device", "Organization", "Patient", "Practitioner", "PractitionerRole", "RelatedPerson":
		return false
	}
	return fhir.IsResourceType(typeName)
}

func named(id string) reference { return reference{identifier: fhirscan.Identifier{Value: id}} }

func (o Observer) reference() reference {
	return reference{display: o.Name, identifier: fhirscan.Identifier{Value: o.Name}}
}

func (o Observer) agent(p part, role Code) agent {
	return agent{part: p, types: []Code{role}, who: o.reference(), address: o.Address}
}

func (c Caller) user(role Code) agent {
	who := reference{literal: c.UserReference, display: c.Name, identifier: fhirscan.Identifier{System: c.Issuer, Value: c.UserID}}
	return agent{part: partUser, types: []Code{role}, roles: c.Roles, who: who, name: c.Name, requestor: true, policy: c.TokenID}
}

// machine is the calling system, named by its client id or else by its address.
func (c Caller) machine(p part, role Code) agent {
	a := agent{part: p, types: []Code{role}, who: named(c.ClientID), address: c.Address, requestor: !c.hasUser()}
	if a.who.empty() {
		a.who.display = orUnknown(c.Address)
	}
	return a
}

// agents returns the user in a role, and the application if anything is known of it.
func (c Caller) agents(role Code) []agent {
	var agents []agent
	if c.hasUser() {
		agents = append(agents, c.user(role))
	}
	if !c.hasUser() || c.ClientID != "" || c.Address != "" {
		agents = append(agents, c.machine(partApplication, dcmApplication))
	}
	return agents
}

func orUnknown(s string) string {
	if text(s) == "" {
		return "unknown"
	}
	return s
}

// addPatient adds the patient's entity, and reports whether there is one.
func (e *Event) addPatient(p fhirscan.Patient) bool {
	what := reference{literal: p.Reference, identifier: p.Identifier}
	if what.empty() {
		return false
	}
	if what.literal == "" {
		what.target = "Patient"
	}
	e.entities = append(e.entities, entity{part: partPatient, what: what, kind: entityPerson, role: rolePatient})
	return true
}

// addData adds a resource, given as a FHIR reference or by any other id.
func (e *Event) addData(id string, lifecycle Code) {
	if what := referenceTo(id); !what.empty() {
		e.entities = append(e.entities, entity{part: partData, what: what, kind: entitySystemObject, role: roleResource, lifecycle: lifecycle})
	}
}

func referenceTo(id string) reference {
	if strings.Contains(id, "/") && !strings.ContainsAny(id, " #") {
		return reference{literal: id}
	}
	return named(id)
}

func (e *Event) addTrace(kind Code, id string) {
	if text(id) != "" {
		e.entities = append(e.entities, entity{part: partTrace, what: named(id), kind: kind})
	}
}

func (e *Event) has(p part) bool {
	return slices.ContainsFunc(e.entities, func(x entity) bool { return x.part == p })
}
