package importer

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/auditkeep/auditkeep/internal/event"
	"github.com/auditkeep/auditkeep/internal/event/intake"
	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
)

// IntoStore appends the documents as they are in the files. It records the import itself in the log, even if that fails.
func (im *Import) IntoStore(ctx context.Context, repo *repository.Repository, by selfaudit.Caller) error {
	im.Origin.Transport = intake.TransportImport
	im.Origin.Sender = by.Name
	if err := repo.LoadSettings(ctx); err != nil {
		return err
	}
	receiver := NewReceiver(repo)
	if err := receiver.markOldImports(ctx); err != nil {
		return err
	}
	indexing, stopIndexing := context.WithCancel(ctx)
	var indexer sync.WaitGroup
	indexer.Go(func() { repo.MaintainIndex(indexing) })
	// While all that comes is stored already, nothing is validated ahead.
	var isCatchingUp atomic.Bool
	unsettled := 0
	err := im.run(ctx, func(it *item) {
		if !isCatchingUp.Load() || im.Intake.EnforceProfiles {
			receiver.judge(im.Origin, im.settings, it.document)
		}
	}, func(ctx context.Context, items []*item) ([]Outcome, error) {
		unsettled += len(items)
		if unsettled > mostUnsettled {
			if err := repo.SettleIndex(ctx); err != nil {
				return nil, err
			}
			unsettled = 0
		}
		outcomes, err := receiver.take(ctx, im.Origin, im.batchOf(items))
		isCatchingUp.Store(!slices.ContainsFunc(outcomes, func(o Outcome) bool { return o.Repeated+o.Refused == 0 }))
		return outcomes, err
	})
	im.noteRewritten()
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
