package fhir

import "cmp"

// Outcome returns an OperationOutcome of issues. It needs at least one, so none gives "no issues".
func Outcome(v Version, issues []Issue) *Node {
	if len(issues) == 0 {
		issues = []Issue{{Severity: Information, Code: "informational", Message: "no issues"}}
	}
	outcome := NewResource(v, "OperationOutcome")
	for _, i := range issues {
		n := outcome.Add("issue").Set("severity", string(cmp.Or(i.Severity, Error))).Set("code", cmp.Or(i.Code, "processing"))
		if i.Message != "" {
			n.Add("details").Set("text", i.Message)
		}
		n.Set("diagnostics", i.String()).Set("expression", i.Path)
	}
	return outcome
}
