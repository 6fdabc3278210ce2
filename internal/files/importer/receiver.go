package importer

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/fhir"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// ErrBadBatch is wrapped by errors about a Batch that no importer would send.
var ErrBadBatch = errors.New("the batch cannot be taken")

// Receiver validates and stores the batches of imports. It is safe for concurrent use.
type Receiver struct {
	repo *repository.Repository
	// runs is only a cache, so the batches of one import may go to several servers.
	runs *lru.Cache[uint32, *earlier]
	// isMarked is set once the imports of earlier releases are known to have their marks.
	isMarked atomic.Bool
}

// NewReceiver returns the receiver of one log.
func NewReceiver(repo *repository.Repository) *Receiver {
	const runsCached = 4
	runs, _ := lru.New[uint32, *earlier](runsCached) // the size is valid
	return &Receiver{repo: repo, runs: runs}
}

// judgement is what validation made of a document: an entry or, if it was refused, any number of rejected ones.
type judgement struct {
	drafts  []*ledger.Draft
	outcome Outcome
	// missesProfile is set if it was refused for a profile that is enforced.
	missesProfile bool
}

// Receive is for a batch that came from afar, of which nothing is taken on trust.
func (rc *Receiver) Receive(ctx context.Context, origin intake.Origin, b *Batch) ([]Outcome, error) {
	if _, err := intake.ParseZone(b.Settings.Zone); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadBatch, err)
	}
	if b.Settings.Version != 0 && !b.Settings.Version.Known() {
		return nil, fmt.Errorf("%w: its FHIR version is unknown", ErrBadBatch)
	}
	for _, d := range b.Documents {
		switch {
		case d == nil || len(d.Data) == 0 || d.Passed < 0:
			return nil, fmt.Errorf("%w: a document is empty", ErrBadBatch)
		case intake.KindOf(d.Kind).Format() != d.Kind, !slices.Contains([]fhir.Format{0, fhir.JSON, fhir.XML, fhir.Turtle}, d.Format):
			return nil, fmt.Errorf("%w: a document is of a kind that this release does not know", ErrBadBatch)
		case d.Arrived.UTC().Year() < 1 || d.Arrived.UTC().Year() > 9998:
			return nil, fmt.Errorf("%w: a document's time is out of range", ErrBadBatch)
		}
		d.mark = markOf(d, origin.Base)
	}
	origin.Transport = intake.TransportImport
	if err := rc.markOldImports(ctx); err != nil {
		return nil, err
	}
	return rc.take(ctx, origin, b)
}

// take stores a batch whose documents have their marks. Those that turn out to be repeated are not validated.
func (rc *Receiver) take(ctx context.Context, origin intake.Origin, b *Batch) ([]Outcome, error) {
	others := &earlier{run: b.Settings.Run}
	if known, ok, _ := rc.runs.PeekOrAdd(b.Settings.Run, others); ok {
		others = known
	}
	others.mu.Lock()
	defer others.mu.Unlock()
	others.nextBatch()
	// This reads the marks, and validates, without holding up the log's other writers.
	var repeated []bool
	err := rc.repo.View(ctx, func(r ledger.Reader) (err error) {
		repeated, err = others.repeated(r, b)
		return err
	})
	if err != nil {
		return nil, err
	}
	outcomes := make([]Outcome, len(b.Documents))
	for i, d := range b.Documents {
		if repeated[i] {
			outcomes[i].Repeated = 1
		} else {
			rc.judge(origin, b.Settings, d)
		}
	}
	if !slices.Contains(repeated, false) {
		return outcomes, nil
	}
	// A commit is left to finish, so that the summary is true after an interrupt.
	const commitTimeout = time.Minute
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitTimeout)
	defer cancel()
	var added int64
	err = rc.repo.Update(ctx, func(tx *ledger.Tx) (err error) {
		added, err = rc.add(tx, origin, b, others, outcomes)
		return err
	})
	if err != nil {
		others.days = nil
		return nil, err
	}
	others.size += added
	return outcomes, nil
}

// add appends what no other import has stored by now, with its marks. It returns the number of entries.
func (rc *Receiver) add(tx *ledger.Tx, origin intake.Origin, b *Batch, others *earlier, outcomes []Outcome) (added int64, err error) {
	repeated, err := others.repeated(tx, b)
	if err != nil {
		return 0, err
	}
	var drafts []*ledger.Draft
	var owners []int
	for i, d := range b.Documents {
		outcomes[i] = Outcome{Summary: Summary{Repeated: 1}}
		if repeated[i] {
			continue
		}
		rc.judge(origin, b.Settings, d)
		outcomes[i] = d.judged.outcome
		if outcomes[i].Refused > 0 && others.hasRejected(d) {
			continue
		}
		for _, draft := range d.judged.drafts {
			drafts = append(drafts, draft)
			owners = append(owners, i)
		}
	}
	receipts, err := tx.Add(drafts...)
	if err != nil {
		return 0, err
	}
	marks := newMarks{}
	for n, receipt := range receipts {
		outcome := &outcomes[owners[n]]
		m := b.Documents[owners[n]].mark
		switch {
		case receipt.Repeated && outcome.Refused == 0:
			outcome.Summary = Summary{Repeated: 1}
		case receipt.Repeated:
		case outcome.Refused > 0:
			marks.add(m.day, m.rejected, receipt.Position)
			added++
		default:
			marks.add(m.day, m.stored, receipt.Position)
			added++
		}
	}
	return added, marks.write(tx, b.Settings.Run)
}

// judge validates a document, once.
func (rc *Receiver) judge(origin intake.Origin, settings Settings, d *Document) {
	if d.judged != nil {
		return
	}
	d.judged = &judgement{}
	entry, refusal := rc.accept(origin, settings, d)
	if refusal != nil {
		const mostIssues = 100
		d.judged.missesProfile = refusal.Cause == intake.Nonconformant
		d.judged.outcome = Outcome{Summary{Refused: 1}, refusal.Issues[:min(len(refusal.Issues), mostIssues)]}
		for _, rejected := range refusal.Entries {
			d.judged.drafts = append(d.judged.drafts, repository.Draft(rejected))
		}
		return
	}
	d.judged.drafts = []*ledger.Draft{repository.Draft(entry)}
	tagged := func(code string) int { return oneIf(entry.Envelope.HasTag(code)) }
	d.judged.outcome.Summary = Summary{Imported: 1, Nonconformant: tagged(event.TagNonconformant), Repaired: tagged(event.TagRepaired)}
	if entry.Summary == nil {
		d.judged.outcome.Summary = Summary{Others: 1}
	}
}

func (rc *Receiver) accept(origin intake.Origin, settings Settings, d *Document) (*intake.Entry, *intake.Refusal) {
	in := rc.repo.Intake
	zone, _ := intake.ParseZone(settings.Zone) // the flag or Receive has checked it
	s := intake.Submission{
		Origin: origin, Data: d.Data, Format: d.Format, Version: settings.Version, Namespaces: d.Namespaces,
		RetryKey: d.RetryKey, Lenient: settings.Lenient, Arrived: cmp.Or(d.Arrived, time.Now()), Zone: zone,
	}
	fault := func(message string) []fhir.Issue {
		return []fhir.Issue{{Severity: fhir.Error, Code: "structure", Message: message}}
	}
	switch {
	case len(d.Data) > in.EventLimit():
		return nil, &intake.Refusal{Issues: fault(fmt.Sprintf("it has %d bytes, and the limit is %d (--max-event-bytes)", len(d.Data), in.EventLimit()))}
	case d.Fault != "":
		return nil, &intake.Refusal{Issues: fault(d.Fault), Entries: in.Reject(s, fault(d.Fault))}
	}
	entry, err := in.AcceptDocument(intake.Document{Kind: intake.KindOf(d.Kind), Submission: s, Repairs: d.Repairs})
	refusal, _ := errors.AsType[*intake.Refusal](err)
	return entry, refusal
}
