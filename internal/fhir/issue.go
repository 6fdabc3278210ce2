package fhir

import "slices"

// Severity is an OperationOutcome issue's severity code.
type Severity string

// The severities in use.
const (
	Error       Severity = "error"
	Warning     Severity = "warning"
	Information Severity = "information"
)

// Issue is one finding about a resource or a request.
type Issue struct {
	Severity Severity
	// Code is from FHIR's issue-type code system: "structure", "required", "value".
	Code string
	// Path is the element as FHIRPath, "AuditEvent.agent[0].who"; "" for the whole input.
	Path string
	// Message says in plain words what was expected and what was found.
	Message string
	// Offset is the place in the decoded text, as in Node.
	Offset int
}

func (i Issue) String() string {
	if i.Path == "" {
		return i.Message
	}
	return i.Path + ": " + i.Message
}

// HasErrors reports whether any issue is an error.
func HasErrors(issues []Issue) bool {
	return slices.ContainsFunc(issues, func(i Issue) bool { return i.Severity == Error })
}
