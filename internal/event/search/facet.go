package search

import "github.com/auditkeep/auditkeep/internal/event"

// Entries holds for every entry that the index knows, event or not.
func Entries() Expr { return has([]field{fieldTransport}) }

// Senders accepts the term that names an entry's sender.
func Senders() Match { return Match{Prefix: string(fieldSender.prefix())} }

// Sources accepts the terms that name an event's reporting system: by identifier, or else in words.
func Sources() []Match {
	hasValue := func(rest []byte) bool { return rest[0] != separator }
	return []Match{{Prefix: string(fieldSourceID.prefix()), Keep: hasValue}, {Prefix: string(fieldSourceLabel.prefix())}}
}

// Subtype holds for the events that have this subtype, in R4's view.
func Subtype(system, code string) Expr {
	return inAny([]field{fieldSubtypeCode, fieldSubtype}, exactToken(system, code).match)
}

// PatientValue holds for the events with a patient whose identifier has this value, in any system.
func PatientValue(value string) Expr { return valued(patientFields, value) }

// LogOfPatientValue is PatientValue for the records of reading a patient's trail.
func LogOfPatientValue(value string) Expr { return valued(logOfFields, value) }

// AgentValue is PatientValue for agents.
func AgentValue(value string) Expr { return valued(agentFields, value) }

func valued(fields []field, value string) Expr {
	return inAny(identifierFields(fields), token{code: value}.match)
}

// PatientOnBase is Patient for a reference with an id, except that no base means none, not any.
func PatientOnBase(ref event.Reference) Expr {
	return inAny(patientFields, func(f field) Expr {
		return Match{Prefix: string(appendSystem(appendPart(appendPart(f.prefix(), ref.ID), ref.Type), ref.Base))}
	})
}
