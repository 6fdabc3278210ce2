package importer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/convert"
	"github.com/auditkeep/auditkeep/internal/files/input"
	"github.com/auditkeep/auditkeep/internal/files/offline"
)

// Bases holds a client for each of a server's FHIR bases.
type Bases map[fhir.Version]*client.Client

// inBundles imports through a server of the first release, which takes only FHIR.
func (im *Import) inBundles(ctx context.Context, bases Bases) error {
	fmt.Fprintln(im.Messages, "warning: the server has no "+Path+", as in an earlier release. "+
		"It stores again what an earlier import stored, and keeps nothing of what is refused.")
	err := im.run(ctx, im.asFHIR, bases.send)
	if im.Summary.Converted > 0 {
		fmt.Fprintln(im.Messages, "note: this server takes only JSON and XML of a FHIR release, so other forms were converted to that. "+
			"To keep their original bytes as evidence, import them with --data or --db.")
	}
	return err
}

// asFHIR validates a document here, so that a fault has its line, and converts a form that no base accepts.
func (im *Import) asFHIR(it *item) {
	d := it.source
	refuse := func(findings ...offline.Finding) {
		it.document = nil
		it.findings = findings
		it.counts = Summary{Refused: 1}
	}
	if d.Data == nil {
		refuse(it.findings...)
		return
	}
	verdict := im.Check(d)
	switch {
	case offline.IsOtherMessage(d, verdict):
		refuse(offline.PlaceOf(d).Fault("this " + d.Kind.Carrier + " holds no audit event, so it can be kept only with --data or --db"))
		return
	case !verdict.Valid(), im.Intake.EnforceProfiles && !verdict.Conforms():
		refuse(offline.Faults(d, verdict.Issues())...)
		return
	}
	it.version = verdict.Version
	it.counts = Summary{Imported: 1, Nonconformant: oneIf(!verdict.Conforms())}
	if verdict.Version == fhir.R4Ballot1 {
		it.version = fhir.R4
	} else if travelsAsItIs(d) {
		return
	}
	event, err := convert.AuditEvent(verdict.Event, it.version)
	if err != nil {
		refuse(offline.PlaceOf(d).Fault(err.Error()))
		return
	}
	it.document.Data = fhir.Append(nil, event, fhir.JSON)
	it.counts.Converted = 1
}

// travelsAsItIs reports whether a document means the same inside another Bundle than its own.
func travelsAsItIs(d *input.Document) bool {
	return !d.Kind.IsMapped() && d.Format != fhir.Turtle && !slices.ContainsFunc(d.Namespaces, func(ns fhir.Namespace) bool {
		if ns.Prefix == "" {
			return ns.URI != fhir.XMLNamespace
		}
		return bytes.Contains(d.Data, []byte(ns.Prefix+":"))
	})
}

// send sends the first events that have one version as a batch, to the base for that version.
func (b Bases) send(ctx context.Context, items []*item) (outcomes []Outcome, err error) {
	var events []client.Event
	for _, it := range items {
		if it.version != items[0].version {
			break
		}
		events = append(events, client.Event{Resource: it.document.Data, Key: it.document.RetryKey})
	}
	for waits := 0; ; waits++ {
		results, err := b[items[0].version].SendBatch(context.WithoutCancel(ctx), events[len(outcomes):])
		for _, result := range results {
			outcome := Outcome{Summary: items[len(outcomes)].counts}
			if result.Err != nil {
				outcome = Outcome{Summary{Refused: 1}, []fhir.Issue{{Severity: fhir.Error, Message: result.Err.Error()}}}
			}
			outcomes = append(outcomes, outcome)
		}
		refusal, ok := errors.AsType[*client.Error](err)
		if !ok || !waitIfBusy(ctx, refusal.Status, refusal.RetryAfter, waits) {
			return byServer(outcomes), err
		}
	}
}
