package mockfhir

import (
	"cmp"
	"path"
	"slices"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/codesystem"
	"github.com/auditkeep/auditkeep/internal/fhir/profile"
)

// Event is a recorded event that has passed Check.
type Event struct {
	*event.Summary
	// Text is its JSON, followed by its decoded queries.
	Text string
}

// Check fails the test unless an event is valid, conforms to what it claims, and holds nothing Clinical.
func Check(tb testing.TB, registry *profile.Registry, version fhir.Version, text []byte) Event {
	tb.Helper()
	node, issues, err := fhir.Decoder{Version: version, Format: fhir.JSON}.Decode(text)
	if err != nil || node == nil {
		tb.Fatalf("unreadable event: %v %v\n%s", err, issues, text)
	}
	result := registry.Validate(node, profile.Options{ErrorsOnly: true})
	issues = append(issues, result.Issues()...)
	if fhir.HasErrors(issues) || len(result.UnknownProfiles) > 0 {
		tb.Errorf("invalid event: %v\n%s", issues, text)
	}
	e := Event{Summary: event.Summarise(node, event.Origin{}), Text: string(text)}
	for _, entity := range e.Entities {
		e.Text += "\n" + entity.QueryText()
	}
	if strings.Contains(e.Text, Clinical) {
		tb.Errorf("clinical content in an event:\n%s", e.Text)
	}
	return e
}

// Line tells an event in a few words: interaction, outcome, target, patient and
// notes, as in "read ok Observation/o1 Patient/p1". It is alike in every profile.
func (e Event) Line() string {
	words := []string{"-", "unknown"}
	for _, code := range slices.Concat(e.Subtypes, e.Codes) {
		if code.System == codesystem.Interaction {
			words[0] = code.Code // the last is the exact one
		}
	}
	if e.Failed() {
		words[1] = "failed"
	} else if e.Outcome.Code == event.Success {
		words[1] = "ok"
	}
	for _, entity := range e.Entities {
		if entity.Roles.Has(codesystem.ObjectRole, "4") {
			words = append(words, cmp.Or(entity.What.Literal, "?"))
		}
	}
	if i := slices.IndexFunc(e.Entities, func(x event.Entity) bool { return x.IsPatient && !x.Roles.Has(codesystem.ObjectRole, "4") }); i >= 0 {
		words = append(words, e.Entities[i].What.Key())
	}
	for _, note := range []string{"patient-unknown", "incomplete", "gap"} {
		if e.Noted(note) {
			words = append(words, note)
		}
	}
	return strings.Join(words, " ")
}

// Noted reports whether the recorder gave the event a note.
func (e Event) Noted(code string) bool { return e.Tags.Has("urn:auditkeep:recorder", code) }

// Claims returns the short names of the claimed profiles.
func (e Event) Claims() string {
	var names []string
	for _, url := range e.Profiles {
		names = append(names, strings.TrimPrefix(path.Base(url), "IHE.BasicAudit."))
	}
	return strings.Join(names, " ")
}

// Lines returns the Line of each event, sorted and joined by "; ".
func Lines(events []Event) string {
	lines := make([]string, len(events))
	for i, e := range events {
		lines[i] = e.Line()
	}
	slices.Sort(lines)
	return strings.Join(lines, "; ")
}
