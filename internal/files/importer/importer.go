// Package importer takes the events in users' files into a log: straight into
// its store, or through a running server.
//
// An Import reads the files and hands their documents, a Batch at a time, to a Receiver: its own or, over
// HTTP, the server's. The Receiver leaves a mark for each entry in the transaction that appends it, and
// skips a document for which an earlier import left one. So an import that starts over goes on where it was.
package importer

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"

	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/files/input"
	"github.com/auditkeep/auditkeep/internal/files/offline"
)

// Import is one run over some files.
type Import struct {
	offline.Files
	// Again stores what an earlier import has stored, too.
	Again bool
	// Messages takes each refusal and note.
	Messages io.Writer
	Summary  Summary

	settings Settings
	// reached is the last document that is dealt with.
	reached offline.Place
	// skips counts the notes about what was skipped.
	skips int
	// passed counts, for the file that is being read, how often each document was found to be stored already.
	passed     map[fingerprint]int32
	passedFile int
}

// item is one thing that was read, on its way.
type item struct {
	source *input.Document
	// document is nil if nothing is to be stored.
	document *Document
	findings []offline.Finding
	// version is that of the base which takes it, where only FHIR is taken.
	version fhir.Version
	// counts is what it adds to the summary.
	counts Summary
}

// destination stores the first of some documents or more, and returns their outcomes. With an error it may return none.
type destination func(context.Context, []*item) ([]Outcome, error)

// run reads the files. It calls prepare for several items at once, and delivers them in order.
func (im *Import) run(ctx context.Context, prepare func(*item), deliver destination) error {
	im.settings = Settings{Run: rand.Uint32() | 1, Again: im.Again, Lenient: im.Intake.Lenient, Version: im.Version, Zone: im.Zone.String()}
	im.passed = map[fingerprint]int32{}
	err := offline.Each(ctx, &im.Files, func(d *input.Document) *item {
		it := im.newItem(d)
		if it.document != nil {
			prepare(it)
		}
		return it
	}, func(items []*item) (err error) {
		for len(items) > 0 && err == nil {
			items, err = im.deliverSome(ctx, items, deliver)
		}
		return err
	})
	switch {
	case err != nil && im.reached.File != "":
		_ = offline.Print(im.Messages, im.reached.Note("the import stopped after this"))
	case err == nil && im.Summary.isOnlySkips():
		fmt.Fprintln(im.Messages, "error: no audit event was found")
	}
	if im.Summary.Repeated > 0 && !im.Again {
		fmt.Fprintln(im.Messages, "note: what an earlier import had stored was skipped. --again stores it once more.")
	}
	return err
}

func (im *Import) newItem(d *input.Document) *item {
	it := &item{source: d}
	switch {
	case d.Data != nil:
		it.document = documentOf(d, d.Data, im.Origin.Base)
		return it
	case d.Err != nil:
		it.counts = Summary{Refused: 1, Unread: oneIf(d.Line == 0)}
	case d.Note == "":
		it.counts.Skipped = max(d.Lines, 1)
	}
	it.findings = []offline.Finding{offline.Unread(d)}
	if len(d.Damaged) > 0 {
		it.document = documentOf(d, d.Damaged, im.Origin.Base)
		it.document.Fault = d.Err.Error()
	}
	return it
}

// deliverSome settles the first items, and returns the rest.
func (im *Import) deliverSome(ctx context.Context, items []*item, deliver destination) ([]*item, error) {
	var ready []*item
	for _, it := range items {
		if d := it.document; d != nil {
			if d.File == im.passedFile {
				d.Passed = im.passed[d.mark.stored]
			}
			ready = append(ready, it)
		}
	}
	var outcomes []Outcome
	var err error
	if ready != nil {
		outcomes, err = deliver(ctx, ready)
	}
	for i, it := range items {
		if it.document != nil && len(outcomes) == 0 {
			return items[i:], err
		}
		if it.document != nil {
			im.apply(it, outcomes[0])
			outcomes = outcomes[1:]
		}
		im.settle(it)
	}
	return nil, err
}

// apply gives an item what became of its document.
func (im *Import) apply(it *item, outcome Outcome) {
	d := it.document
	if d.File != im.passedFile {
		im.passedFile = d.File
		if len(im.passed) > 0 {
			im.passed = map[fingerprint]int32{}
		}
	}
	if outcome.Repeated > 0 {
		im.passed[d.mark.stored]++
	}
	if it.findings == nil {
		it.findings = offline.Faults(it.source, outcome.Issues)
	}
	it.counts = outcome.Summary
	if it.source.Rewritten {
		it.counts.Converted = it.counts.Imported
	}
}

func (im *Import) settle(it *item) {
	const mostSkipsShown = 100
	im.Summary.add(it.counts)
	im.reached = offline.PlaceOf(it.source)
	im.skips += oneIf(it.counts.Skipped > 0)
	findings := it.findings
	if it.counts.Skipped > 0 && im.skips > mostSkipsShown {
		// They would bury the refusals.
		findings = nil
		if im.skips == mostSkipsShown+1 {
			findings = []offline.Finding{im.reached.Note("skipped, and further skips are only counted")}
		}
	}
	_ = offline.Print(im.Messages, findings...) // the summary and the exit status still tell
}

func (im *Import) batchOf(items []*item) *Batch {
	b := &Batch{Settings: im.settings}
	for _, it := range items {
		b.Documents = append(b.Documents, it.document)
	}
	return b
}

func (im *Import) noteRewritten() {
	if im.Summary.Converted > 0 {
		fmt.Fprintln(im.Messages, "note: an entry of a Turtle Bundle, or an OpenHIM record without its rawMessage, has no bytes of its own, "+
			"so each event was written anew. Keep the file if it is evidence.")
	}
}

func oneIf(holds bool) int {
	if holds {
		return 1
	}
	return 0
}
