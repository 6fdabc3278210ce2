package importer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/client"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/fhir/apiclient"
	"github.com/auditkeep/auditkeep/internal/fhir/convert"
	"github.com/auditkeep/auditkeep/internal/files/input"
	"github.com/auditkeep/auditkeep/internal/files/offline"
)

// outgoing is an event and how it is sent.
type outgoing struct {
	client.Event
	route
	// faulty means that the server is expected to refuse it, and so to keep it as a rejected entry.
	faulty bool
}

// route is what the events of one request have in common.
type route struct {
	version fhir.Version
	// preference is one of apiclient's, or "".
	preference string
	// alone is for a text that cannot stand in a Bundle.
	alone bool
}

// Bases holds a client for each of a server's FHIR bases.
type Bases map[fhir.Version]*client.Client

// ToServer sends the events to a server. They are validated here first, so
// that a fault has its line. An event in a form that no base accepts is converted first.
func (im *Import) ToServer(ctx context.Context, bases Bases) error {
	err := run(ctx, im, im.outgoing, outgoingDamaged, bases.send)
	if im.Summary.Converted > 0 {
		fmt.Fprintln(im.Messages, "note: a server takes only JSON and XML of a FHIR release, so other forms were converted to that. "+
			"To keep their original bytes as evidence, import them with --data or --db.")
	}
	return err
}

func (im *Import) outgoing(d *input.Document, it *item[outgoing]) {
	verdict := im.Check(d)
	switch {
	case offline.IsOtherMessage(d, verdict):
		it.refuse(it.place.Fault("this " + d.Kind.Carrier + " holds no audit event, so it can be kept only with --data or --db"))
		return
	case !verdict.Valid(), im.Intake.EnforceProfiles && !verdict.Conforms():
		it.refuse(offline.Faults(d, verdict.Issues())...)
		it.payload = im.outgoingFaulty(d, verdict)
		return
	}
	it.payload = &outgoing{Event: client.Event{Resource: d.Data, Key: offline.RetryKey(d)}, route: route{version: verdict.Version}}
	it.counts = Summary{Imported: 1, Nonconformant: oneIf(!verdict.Conforms())}
	if verdict.Version == fhir.R4Ballot1 {
		it.payload.version = fhir.R4
	} else if travelsAsItIs(d) {
		return
	}
	event, err := convert.AuditEvent(verdict.Event, it.payload.version)
	if err != nil {
		it.refuse(it.place.Fault(err.Error()))
		return
	}
	it.payload.Resource = fhir.Append(nil, event, fhir.JSON)
	it.counts.Converted = 1
}

// outgoingFaulty returns a document that was refused here as it is, for the server to keep or to mend. It is nil if neither can be.
func (im *Import) outgoingFaulty(d *input.Document, verdict *intake.Verdict) *outgoing {
	if d.Kind.IsMapped() {
		return nil
	}
	out := &outgoing{Event: client.Event{Resource: d.Data, Key: offline.RetryKey(d)}, faulty: true}
	out.version = baseFor(verdict.Version)
	out.alone = verdict.Event == nil || !travelsAsItIs(d)
	_, err := im.Accept(d)
	switch refusal, refused := errors.AsType[*intake.Refusal](err); {
	case !refused:
		out.preference = apiclient.PreferMending
	case len(refusal.Entries) == 0:
		return nil
	case refusal.Cause == intake.Nonconformant:
		out.preference = apiclient.PreferRejection
	}
	return out
}

func outgoingDamaged(rejected *intake.Entry) *outgoing {
	version, _ := fhir.ParseVersion(rejected.Envelope.Version) // intake wrote it
	return &outgoing{Event: client.Event{Resource: rejected.Original}, route: route{version: baseFor(version), alone: true}, faulty: true}
}

func baseFor(version fhir.Version) fhir.Version {
	if !version.Known() || version == fhir.R4Ballot1 {
		return fhir.R4
	}
	return version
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

// send sends consecutive events of one route as one batch.
func (b Bases) send(ctx context.Context, items []*item[outgoing]) (done int, err error) {
	const mostWaits = 60
	for waits := 0; done < len(items); {
		way := items[done].payload.route
		var events []client.Event
		for _, it := range items[done:] {
			if it.payload.route != way || way.alone && len(events) > 0 {
				break
			}
			events = append(events, it.payload.Event)
		}
		// A request in progress is left to finish, so that the summary is true after an interrupt.
		results, err := b.post(context.WithoutCancel(ctx), way, events)
		for _, result := range results {
			switch it := items[done]; {
			case result.Err == nil && it.payload.faulty: // the import or the credential is lenient
				it.findings = nil
				it.counts = Summary{Imported: 1, Repaired: 1}
			case result.Err != nil && !it.payload.faulty:
				it.refuse(refusedBy(result.Err, it.place)...)
			}
			done++
		}
		if err == nil {
			waits = 0
			continue
		}
		waits++
		if waits > mostWaits || !waitIfBusy(ctx, err) {
			return done, err
		}
	}
	return done, nil
}

func (b Bases) post(ctx context.Context, way route, events []client.Event) ([]client.Result, error) {
	ctx = apiclient.Preferring(ctx, way.preference)
	if !way.alone {
		return b[way.version].SendBatch(ctx, events)
	}
	id, err := b[way.version].Send(ctx, events[0])
	if answer, ok := errors.AsType[*client.Error](err); ok && answer.Refused() {
		return []client.Result{{Err: answer}}, nil
	}
	if err != nil {
		return nil, err
	}
	return []client.Result{{ID: id}}, nil
}

// waitIfBusy waits after a 429 and reports whether to send again. No other failure is
// retried, since events without a retry key could be stored twice.
func waitIfBusy(ctx context.Context, err error) bool {
	answer, ok := errors.AsType[*client.Error](err)
	if !ok || answer.Status != http.StatusTooManyRequests {
		return false
	}
	select {
	case <-time.After(min(max(answer.RetryAfter, time.Second/4), time.Minute)):
		return true
	case <-ctx.Done():
		return false
	}
}

func refusedBy(answer *client.Error, place offline.Place) (findings []offline.Finding) {
	for _, issue := range answer.Issues {
		if issue.Severity == string(fhir.Error) {
			finding := place.Fault(issue.Message + " (refused by the server)")
			finding.Issue.Path = issue.Path
			findings = append(findings, finding)
		}
	}
	if findings == nil {
		return []offline.Finding{place.Fault(answer.Error())}
	}
	return findings
}
