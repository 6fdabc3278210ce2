package search

import (
	"fmt"
	"strings"

	"github.com/auditkeep/auditkeep/internal/event"
)

// Events holds for every event, and for no other entry of the log.
var Events Expr = Match{Prefix: string(rune(fieldEvent))}

var (
	sentPatientFields = []field{fieldPatientEntity, fieldPatientAgent}
	sentAgentFields   = []field{fieldAgent, fieldPatientAgent}
	patientFields     = []field{fieldPatientEntity, fieldPatientAgent, fieldInferredPatient}
	agentFields       = []field{fieldAgent, fieldPatientAgent, fieldInferredAgent}
	logOfFields       = []field{fieldLogOf}
)

// Patient holds for the events that name or imply a patient by ref's literal or by one of its identifiers.
// A literal with no base is that id on any system; an identifier with no system finds only those with none.
func Patient(ref event.Reference) Expr { return named(patientFields, ref) }

// LogOfPatient holds for the records of reading the trail of a patient, named as for Patient.
func LogOfPatient(ref event.Reference) Expr { return named(logOfFields, ref) }

// Agent holds for the events with an agent that is named as for Patient.
func Agent(ref event.Reference) Expr { return named(agentFields, ref) }

func named(fields []field, ref event.Reference) Expr {
	var ways Or
	if url := ref.URL(); url != "" {
		ways = append(ways, inAny(fields, target(event.ParseReference(url, "")).match))
	}
	for _, id := range ref.Identifiers {
		if id.Value != "" {
			ways = append(ways, inAny(identifierFields(fields), exactToken(id.System, id.Value).match))
		}
	}
	return anyOf(ways)
}

func identifierFields(references []field) []field {
	fields := make([]field, len(references))
	for i, f := range references {
		fields[i] = f.identifiers()
	}
	return fields
}

// User holds for the events with an agent whose event.Agent.Key is key, and may hold for
// more: the caller compares keys.
func User(key string) Expr {
	switch name, isName := strings.CutPrefix(key, "name:"); {
	case len(event.SplitEscaped(key, '|')) > 1:
		id := event.ParseToken(key)
		return Or{Agent(event.Reference{Identifiers: []event.Identifier{id}}), token{code: id.Value}.match(fieldAltID)}
	case isName:
		name = event.Unescape(name)
		return Or{textIs(fieldAgentName, name), token{code: name}.match(fieldAgentDisplay)}
	}
	return Agent(event.ParseReference(key, ""))
}

// RequestID holds for the events whose event.Summary.RequestID is id. It also holds for one
// that has some other request id and an entity with this identifier: the caller compares.
func RequestID(id string) Expr {
	if event.IsTraceparent(id) {
		return token{code: id}.match(fieldEntityID)
	}
	return And{token{code: id}.match(fieldEntityID), token{code: "XrequestId"}.match(fieldEntityType)}
}

// Failures holds for the events whose outcome is a failure.
func Failures() Expr {
	return Or{
		token{code: event.MinorFailure}.match(fieldOutcome),
		token{code: event.SeriousFailure}.match(fieldOutcome),
		token{code: event.MajorFailure}.match(fieldOutcome),
	}
}

// Tagged holds for the events to which the repository gave a code of event.TagSystem.
func Tagged(code string) Expr { return exactToken(event.TagSystem, code).match(fieldTag) }

// Compartment holds for the events in the compartment of a Patient, Practitioner or Device.
func Compartment(resourceType, id string) (Expr, error) {
	if !isID(id) {
		return nil, fmt.Errorf("%s is not a resource's id: %s", quote(id), idRule)
	}
	ref := event.Reference{Type: resourceType, ID: id}
	switch resourceType {
	case "Patient":
		return named(sentPatientFields, ref), nil
	case "Practitioner", "Device":
		return named(sentAgentFields, ref), nil
	}
	return nil, fmt.Errorf("%s has no compartment of audit events: use Patient, Practitioner or Device", quote(resourceType))
}

const idRule = "an id has 1 to 64 letters, digits, hyphens and dots"

func isID(s string) bool {
	return s != "" && len(s) <= 64 && !strings.ContainsFunc(s, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && r != '-' && r != '.'
	})
}
