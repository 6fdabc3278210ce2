package offline

import (
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/files/input"
)

// Place is a line of a file. Line 0 is the file as a whole.
type Place struct {
	File string
	Line int
}

// PlaceOf returns where a document starts.
func PlaceOf(d *input.Document) Place { return Place{d.File, d.Line} }

func (p Place) String() string {
	file := p.File
	if file == "-" {
		file = "<stdin>"
	}
	if p.Line == 0 {
		return file
	}
	return file + ":" + strconv.Itoa(p.Line)
}

// Finding is an issue and where it lies.
type Finding struct {
	Place
	Issue fhir.Issue
}

// String returns one line in the form that editors understand, safe for a terminal.
func (f Finding) String() string {
	severity := string(f.Issue.Severity)
	if f.Issue.Severity == fhir.Information {
		severity = "note"
	}
	return terminal.Safe(f.Place.String() + ": " + severity + ": " + f.Issue.String())
}

// Fault returns a finding that fails a whole document.
func (p Place) Fault(message string) Finding {
	return Finding{p, fhir.Issue{Severity: fhir.Error, Code: "structure", Message: message}}
}

// Note returns a finding that only informs.
func (p Place) Note(message string) Finding {
	return Finding{p, fhir.Issue{Severity: fhir.Information, Code: "informational", Message: message}}
}

// Print writes findings, one to a line.
func Print(out io.Writer, findings ...Finding) error {
	var text []byte
	for _, f := range findings {
		text = append(append(text, f.String()...), '\n')
	}
	if text == nil {
		return nil
	}
	_, err := out.Write(text)
	return err
}

// Locate gives each issue of a document its line in the file.
func Locate(d *input.Document, issues []fhir.Issue) []Finding {
	if len(issues) == 0 {
		return nil
	}
	var breaks []int
	for i, c := range d.Data {
		if c == '\n' {
			breaks = append(breaks, i)
		}
	}
	findings := make([]Finding, len(issues))
	for i, issue := range issues {
		before, _ := slices.BinarySearch(breaks, issue.Offset)
		// A syntax error counts lines from the document's start, which need not be the file's.
		issue.Message = strings.TrimPrefix(issue.Message, "line "+strconv.Itoa(before+1)+", ")
		findings[i] = Finding{Place{d.File, d.Line + before}, issue}
	}
	return findings
}

// Faults is Locate for only those issues that say why a document failed.
func Faults(d *input.Document, issues []fhir.Issue) []Finding {
	return slices.DeleteFunc(Locate(d, issues), func(f Finding) bool { return !isFault(f) })
}

// isFault is true of errors, and of the hint at another version that may explain them.
func isFault(f Finding) bool {
	return f.Issue.Severity == fhir.Error || f.Issue.Severity == fhir.Information && f.Issue.Path == ""
}
