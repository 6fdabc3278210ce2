package event

import (
	"cmp"
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// Coding is a code in a system. The text of a CodeableConcept is a Coding with only a Display.
type Coding struct{ System, Code, Display string }

// Is reports whether c is one of the codes of system. Senders often leave
// the system out, so a Coding with none is taken to be in the expected one.
func (c Coding) Is(system string, codes ...string) bool {
	return slices.Contains(codes, c.Code) && c.isIn(system)
}

func (c *Coding) isIn(system string) bool {
	if c.System == system || c.System == "" {
		return true
	}
	// FHIR's value sets of event types hold DICOM's codes, and some senders name those as the system.
	return system == codesystem.DICOM && (c.System == codesystem.EventType || strings.Contains(c.System, "/ValueSet/audit-event-"))
}

// Label returns the display, or else the code.
func (c Coding) Label() string { return cmp.Or(c.Display, c.Code) }

// Codings is the codings and texts of one or more concepts, in the order sent.
type Codings []Coding

// Has reports whether any member Is one of the codes of system.
func (cs Codings) Has(system string, codes ...string) bool {
	for _, c := range cs {
		if c.Is(system, codes...) {
			return true
		}
	}
	return false
}

// Label returns the first display, or else the first code.
func (cs Codings) Label() string {
	for _, c := range cs {
		if c.Display != "" {
			return c.Display
		}
	}
	return cs.First().Code
}

// First returns the first member, or the zero Coding.
func (cs Codings) First() Coding {
	if len(cs) == 0 {
		return Coding{}
	}
	return cs[0]
}

// firstCoded returns the first member that is more than a concept's text.
func (cs Codings) firstCoded() Coding {
	for _, c := range cs {
		if c.Code != "" || c.System != "" {
			return c
		}
	}
	return Coding{}
}

// CanonicalSystem returns one name for a code system, in whichever FHIR version and form it is named. Words, searches and rules all go by it.
func CanonicalSystem(system string) string { return fhir.SystemInR4(codesystem.Canonical(system)) }

// neutralOutcome returns the Outcome.Code that an R5 outcome means, or "".
func neutralOutcome(c Coding) string {
	switch {
	case c.Is(codesystem.Outcome, Success, MinorFailure, SeriousFailure, MajorFailure):
		return c.Code
	case c.Is(codesystem.IssueSeverity, "success", "information"):
		return Success
	case c.Is(codesystem.IssueSeverity, "warning"):
		return MinorFailure
	case c.Is(codesystem.IssueSeverity, "error"):
		return SeriousFailure
	case c.Is(codesystem.IssueSeverity, "fatal"):
		return MajorFailure
	}
	return ""
}

// Label returns the name of o.Code, or "".
func (o Outcome) Label() string {
	switch o.Code {
	case Success:
		return "Success"
	case MinorFailure:
		return "Minor failure"
	case SeriousFailure:
		return "Serious failure"
	case MajorFailure:
		return "Major failure"
	}
	return ""
}

// Severity returns the code in codesystem.IssueSeverity that stands for o.Code, or "".
func (o Outcome) Severity() string {
	switch o.Code {
	case Success:
		return "success"
	case MinorFailure:
		return "warning"
	case SeriousFailure:
		return "error"
	case MajorFailure:
		return "fatal"
	}
	return ""
}
