package event

import (
	"slices"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
)

// Senders report a merge, and a change of a patient's id, as an update under one id and a deletion under the other. Nothing is lost by either.

// IsMerge reports whether the event merges patients' records.
func (s *Summary) IsMerge() bool {
	switch {
	case s.Stated.Verb != "":
		return s.Stated.Verb == "merge"
	case s.Action == "R":
		return false
	case s.Lifecycle() == "merge", s.hasCode("merge", "$merge"):
		return true
	case s.Action == "D" && s.hasCode("ITI-8", "ITI-44"): // these feeds have no other deletion
		return true
	}
	return s.hasTrigger("A18", "A30", "A34", "A36", "A39", "A40", "PRPA_IN201304") || s.hasRequest(isMergeURL)
}

// IsChangeOfID reports whether the event gives a patient a new id in place of another.
func (s *Summary) IsChangeOfID() bool {
	return s.Stated.Verb == "" && (s.Action == "U" || s.Action == "D") &&
		(s.hasTrigger("A46", "A47") || s.hasRequest(func(url string) bool { return strings.Contains(url, "/changeid/") }))
}

// hasTrigger reports whether the event is about an ADT message of HL7 v2 with one of the trigger events, or about one of v3's interactions.
func (s *Summary) hasTrigger(triggers ...string) bool {
	names := func(text string) bool {
		header, _, _ := strings.Cut(text, "\r")
		if _, trigger, isADT := strings.Cut(header, "ADT^"); isADT {
			header = trigger
		} else if !strings.HasPrefix(header, "PRPA_") {
			return false
		}
		return slices.ContainsFunc(triggers, func(trigger string) bool { return strings.HasPrefix(header, trigger) })
	}
	return s.hasCode(triggers...) || slices.ContainsFunc(s.Codes, func(c Coding) bool { return names(c.Code) }) ||
		s.entity(func(e *Entity) bool {
			return slices.ContainsFunc(e.Details, func(d Detail) bool { return names(d.Text()) })
		}) != nil
}

// hasRequest looks for a request's URL in queries and details, and in the id of a DICOM event's server.
func (s *Summary) hasRequest(wanted func(url string) bool) bool {
	inEntity := func(e *Entity) bool {
		return e.Query != "" && wanted(e.QueryText()) || slices.ContainsFunc(e.Details, func(d Detail) bool { return wanted(d.Text()) })
	}
	return s.entity(inEntity) != nil || s.Is(codesystem.DICOM, "110110") && s.agent(func(a *Agent) bool { return wanted(a.firstID()) }) != nil
}

func isMergeURL(url string) bool {
	path, query, _ := strings.Cut(url, "?")
	return strings.Contains(path, "Patient/$merge") ||
		strings.Contains(path, "/patients/") && (strings.Contains(path+"/", "/merge/") || strings.Contains(query, "merge=true"))
}
