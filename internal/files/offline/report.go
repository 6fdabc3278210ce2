package offline

import (
	"fmt"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

// FHIR's own extensions for where a finding lies.
const (
	fileExtension = "http://hl7.org/fhir/StructureDefinition/operationoutcome-file"
	lineExtension = "http://hl7.org/fhir/StructureDefinition/operationoutcome-issue-line"
)

func (v *Validation) report(judgements []judgement, tally *Tally) error {
	var text []byte
	for _, j := range judgements {
		switch {
		case j.err != nil:
			return j.err
		case j.skipped:
			_ = Print(v.Messages, j.findings...) // results do not depend on messages
			continue
		case j.failed:
			tally.Failed++
		default:
			tally.Passed++
		}
		for _, f := range j.findings {
			if f.Issue.Severity == fhir.Warning {
				tally.Warnings++
			}
		}
		if v.JSON {
			text = appendOutcome(text, j.place.File, j.findings)
		} else {
			text = v.appendText(text, j)
		}
	}
	_, err := v.Out.Write(text)
	return err
}

func (v *Validation) appendText(text []byte, j judgement) []byte {
	if v.ErrorsOnly && !j.failed {
		return text
	}
	for _, f := range j.findings {
		if !v.ErrorsOnly || isFault(f) {
			text = fmt.Appendln(text, f)
		}
	}
	if j.verdict != "" {
		text = fmt.Appendln(text, terminal.Safe(j.place.String()+": "+j.verdict))
	}
	return text
}

func appendOutcome(text []byte, file string, findings []Finding) []byte {
	issues := make([]fhir.Issue, len(findings))
	for i, f := range findings {
		issues[i] = f.Issue
	}
	outcome := fhir.Outcome(fhir.R4, issues)
	if file != "" {
		outcome.Add("extension").Set("url", fileExtension).AddAs("value", "string").Value = terminal.Safe(file)
	}
	for i, issue := range outcome.All("issue")[:len(findings)] {
		if line := findings[i].Line; line > 0 {
			issue.Add("extension").Set("url", lineExtension).AddAs("value", "integer").Value = strconv.Itoa(line)
		}
	}
	return append(append(text, terminal.SafeJSON(fhir.Append(nil, outcome, fhir.JSON))...), '\n')
}

func (v *Validation) reportSupport(report []profile.Support) error {
	if len(report) == 0 {
		fmt.Fprintln(v.Messages, "--must-support has nothing to list: no event claims a loaded profile, so name one with --profile")
	}
	var text []byte
	for _, s := range report {
		heading := fmt.Sprintf("%s: %d of %s never filled in %s",
			s.URL, len(s.NeverFilled), terminal.Count(s.Elements, "must-support element"), terminal.Count(s.Events, "event"))
		if !v.JSON {
			text = fmt.Appendln(text, terminal.Safe(heading))
			for _, element := range s.NeverFilled {
				text = fmt.Appendln(text, " ", terminal.Safe(element))
			}
			continue
		}
		findings := []Finding{Place{}.Note(heading)}
		for _, element := range s.NeverFilled {
			findings = append(findings, Place{}.Note("the must-support element "+element+" is never filled"))
		}
		text = appendOutcome(text, "", findings)
	}
	_, err := v.Out.Write(text)
	return err
}
