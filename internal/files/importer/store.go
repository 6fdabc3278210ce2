package importer

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/files/input"
	"github.com/auditkeep/auditkeep/internal/files/offline"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// IntoStore appends the documents as they are in the files. It records the import itself in the log, even if that fails.
func (im *Import) IntoStore(ctx context.Context, repo *repository.Repository, by selfaudit.Caller) error {
	im.Origin.Transport = intake.TransportImport
	im.Origin.Sender = by.Name
	if err := repo.LoadSettings(ctx); err != nil {
		return err
	}
	im.Intake = repo.Intake
	indexing, stopIndexing := context.WithCancel(ctx)
	var indexer sync.WaitGroup
	indexer.Go(func() { repo.MaintainIndex(indexing) })
	unsettled := 0
	err := run(ctx, im, im.draft, repository.Draft, func(ctx context.Context, items []*item[ledger.Draft]) (int, error) {
		unsettled += len(items)
		if unsettled > mostUnsettled {
			if err := repo.SettleIndex(ctx); err != nil {
				return 0, err
			}
			unsettled = 0
		}
		return appendItems(ctx, repo, items)
	})
	if im.Summary.Converted > 0 {
		fmt.Fprintln(im.Messages, "note: an entry of a Turtle Bundle has no bytes of its own, so each event was written anew. Keep the file if it is evidence.")
	}
	recordErr := im.record(ctx, repo, by, err)
	if err == nil {
		err = recordErr
	}
	if err == nil {
		err = repo.SettleIndex(ctx)
	}
	stopIndexing()
	indexer.Wait()
	return err
}

// mostUnsettled is how far an import may run ahead of the index: a server's searches fail when that is far behind.
const mostUnsettled = 100_000

func (im *Import) draft(d *input.Document, it *item[ledger.Draft]) {
	entry, err := im.Accept(d)
	if refusal, ok := errors.AsType[*intake.Refusal](err); ok {
		it.refuse(offline.Faults(d, refusal.Issues)...)
		for _, rejected := range refusal.Entries {
			it.rejected = append(it.rejected, repository.Draft(rejected))
		}
		return
	}
	it.payload = repository.Draft(entry)
	if entry.Summary == nil {
		it.counts.Others = 1
		return
	}
	tagged := func(code string) int { return oneIf(entry.Envelope.HasTag(code)) }
	it.counts = Summary{Imported: 1, Nonconformant: tagged(event.TagNonconformant), Repaired: tagged(event.TagRepaired), Converted: oneIf(d.Rewritten)}
}

func appendItems(ctx context.Context, repo *repository.Repository, items []*item[ledger.Draft]) (int, error) {
	drafts := make([]*ledger.Draft, len(items))
	for i, it := range items {
		drafts[i] = it.payload
	}
	receipts, err := repo.Append(ctx, drafts...)
	if err != nil {
		return 0, err
	}
	for i, receipt := range receipts {
		if receipt.Repeated && items[i].counts != (Summary{}) {
			items[i].counts = Summary{Repeated: 1}
		}
	}
	return len(items), nil
}

func (im *Import) record(ctx context.Context, repo *repository.Repository, by selfaudit.Caller, failure error) error {
	const mostFilesNamed, patience = 100, 30 * time.Second
	a := selfaudit.Activity{
		Type: selfaudit.ApplicationActivity, Subtype: selfaudit.Own("import", "Import of files"), Action: "E",
		Caller: by, Description: im.Summary.String(),
		Details: []selfaudit.Detail{
			{Name: "imported", Value: strconv.Itoa(im.Summary.Imported)},
			{Name: "refused", Value: strconv.Itoa(im.Summary.Refused)},
			{Name: "base", Value: im.Origin.Base},
		},
	}
	for _, path := range im.Paths[:min(len(im.Paths), mostFilesNamed)] {
		a.Details = append(a.Details, selfaudit.Detail{Name: "file", Value: path})
	}
	if failure != nil {
		a.Outcome = event.SeriousFailure
		a.Description = a.Description + "; stopped before the end"
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), patience)
	defer cancel()
	if err := repo.Record(ctx, a); err != nil {
		return fmt.Errorf("recording the import: %w", err)
	}
	return nil
}
