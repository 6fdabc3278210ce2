package offline

import (
	"bufio"
	"cmp"
	"context"
	"io"
	"strings"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/convert"
	"github.com/auditkeep/auditkeep/internal/files/input"
)

// Conversion writes the events in some files in another version or format. One
// event is written as itself, and several as NDJSON or, in XML, as a Bundle.
type Conversion struct {
	Files
	// To is the version to write. Zero leaves each event in its own.
	To     fhir.Version
	Format fhir.Format
	// Bundle writes a Bundle however many events there are.
	Bundle        bool
	Out, Messages io.Writer
}

// converted is the result for one document. It has no event if the document was skipped or failed.
type converted struct {
	event    *fhir.Node
	fullURL  string
	findings []Finding
	failed   bool
}

// Run converts every valid event. An invalid one is left out whole, since what cannot be read of it would be lost.
func (c *Conversion) Run(ctx context.Context) (tally Tally, err error) {
	w := eventWriter{out: bufio.NewWriter(c.Out), format: c.Format, bundle: c.Bundle}
	err = Each(ctx, &c.Files, c.convert, func(results []converted) error {
		for _, result := range results {
			_ = Print(c.Messages, result.findings...) // results do not depend on messages
			if result.failed {
				tally.Failed++
			} else if result.event != nil {
				tally.Passed++
				if err := w.add(result); err != nil {
					return err
				}
			}
		}
		return w.out.Flush()
	})
	if err != nil {
		return tally, err
	}
	if tally.Passed+tally.Failed == 0 {
		tally.Failed++
		return tally, Print(c.Messages, Place{File: strings.Join(c.Paths, ", ")}.Fault("no audit event was found"))
	}
	return tally, w.close()
}

func (c *Conversion) convert(d *input.Document) converted {
	if d.Data == nil {
		return converted{findings: []Finding{Unread(d)}, failed: d.Err != nil}
	}
	verdict := c.Check(d)
	if IsOtherMessage(d, verdict) {
		return converted{findings: []Finding{otherMessageNote(d)}}
	}
	if !verdict.Valid() {
		return converted{findings: Faults(d, verdict.Issues()), failed: true}
	}
	event, err := convert.AuditEvent(verdict.Event, cmp.Or(c.To, verdict.Version))
	if err != nil {
		return converted{findings: []Finding{PlaceOf(d).Fault(err.Error())}, failed: true}
	}
	result := converted{event: event, fullURL: d.FullURL}
	for _, issue := range verdict.Issues() {
		if strings.HasPrefix(issue.Message, "repaired: ") {
			result.findings = append(result.findings, Finding{PlaceOf(d), issue})
		}
	}
	return result
}
