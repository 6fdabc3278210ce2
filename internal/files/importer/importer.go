// Package importer takes the events in users' files into a log: straight into
// its store, or through a running server.
package importer

import (
	"context"
	"fmt"
	"io"
	"strings"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/files/input"
	"github.com/auditkeep/auditkeep/internal/files/offline"
)

// Import is one run over some files.
type Import struct {
	offline.Files
	// Messages takes each refusal and note.
	Messages io.Writer
	Summary  Summary

	// reached is the last document that is dealt with.
	reached offline.Place
}

// Summary counts what became of the documents.
type Summary struct {
	// Imported counts the events stored, of which some are Nonconformant, Repaired or Converted.
	Imported, Nonconformant, Repaired, Converted int
	// Others are syslog messages that hold no event, and were stored.
	Others int
	// Repeated were in the log already, by their retry key.
	Repeated         int
	Refused, Skipped int
}

func (s Summary) String() string {
	parts := []string{"imported " + terminal.Count(s.Imported, "event")}
	for _, part := range []struct {
		n    int
		what string
	}{
		{s.Nonconformant, "of them nonconformant"}, {s.Repaired, "of them repaired"}, {s.Converted, "of them converted"},
		{s.Others, "kept as syslog with no event"}, {s.Repeated, "already in the log"}, {s.Skipped, "skipped"}, {s.Refused, "refused"},
	} {
		if part.n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", part.n, part.what))
		}
	}
	return strings.Join(parts, ", ")
}

// item is a document on its way. It has a payload unless it was refused or skipped.
type item[Payload any] struct {
	place    offline.Place
	payload  *Payload
	findings []offline.Finding
	// counts is what it adds to the summary.
	counts Summary
	// rejected are the payloads that keep a refused document. Each is delivered as an item that counts as nothing.
	rejected []*Payload
}

func (it *item[Payload]) refuse(findings ...offline.Finding) {
	it.payload = nil
	it.findings = findings
	it.counts = Summary{Refused: 1}
}

// withRejected puts an item for each rejected payload before its document's own.
func withRejected[Payload any](items []*item[Payload]) []*item[Payload] {
	all := make([]*item[Payload], 0, len(items))
	for _, it := range items {
		for _, payload := range it.rejected {
			all = append(all, &item[Payload]{place: it.place, payload: payload})
		}
		all = append(all, it)
	}
	return all
}

// run prepares documents in parallel and delivers their payloads in order.
// keep makes the payload of a rejected entry. deliver returns how many of its items it has dealt with, and may change what those count as.
func run[Payload any](
	ctx context.Context, im *Import,
	prepare func(*input.Document, *item[Payload]),
	keep func(*intake.Entry) *Payload,
	deliver func(context.Context, []*item[Payload]) (int, error),
) error {
	err := offline.Each(ctx, &im.Files, func(d *input.Document) *item[Payload] {
		it := &item[Payload]{place: offline.PlaceOf(d)}
		switch {
		case d.Data != nil:
			prepare(d, it)
		case d.Err != nil:
			it.refuse(offline.Unread(d))
			for _, entry := range im.RejectDamaged(d) {
				it.rejected = append(it.rejected, keep(entry))
			}
		default:
			it.findings = []offline.Finding{offline.Unread(d)}
			it.counts.Skipped = max(d.Lines, oneIf(d.Note == ""))
		}
		return it
	}, func(items []*item[Payload]) error {
		items = withRejected(items)
		var ready []*item[Payload]
		for _, it := range items {
			if it.payload != nil {
				ready = append(ready, it)
			}
		}
		done, err := deliver(ctx, ready)
		for _, it := range items {
			if done < len(ready) && it == ready[done] {
				break
			}
			im.settle(it.place, it.findings, it.counts)
		}
		return err
	})
	if err != nil && im.reached.File != "" {
		_ = offline.Print(im.Messages, im.reached.Note("the import stopped after this"))
	}
	return err
}

func (im *Import) settle(place offline.Place, findings []offline.Finding, counts Summary) {
	const mostSkipsShown = 100
	s := &im.Summary
	s.Imported += counts.Imported
	s.Nonconformant += counts.Nonconformant
	s.Repaired += counts.Repaired
	s.Converted += counts.Converted
	s.Others += counts.Others
	s.Repeated += counts.Repeated
	s.Refused += counts.Refused
	s.Skipped += counts.Skipped
	im.reached = place
	if counts.Skipped > 0 && s.Skipped > mostSkipsShown {
		// They would bury the refusals.
		findings = nil
		if s.Skipped == mostSkipsShown+1 {
			findings = []offline.Finding{place.Note("skipped, and further skips are only counted")}
		}
	}
	_ = offline.Print(im.Messages, findings...) // the summary and the exit status still tell
}

func oneIf(holds bool) int {
	if holds {
		return 1
	}
	return 0
}
