package node

import (
	"context"
	"errors"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/postgres"
)

// AnnounceCopy returns a function that records in source that the whole log is being copied.
func AnnounceCopy(source ledger.Store, code, display string) func(context.Context) error {
	return func(ctx context.Context) error {
		repo := repository.New(source, repository.Config{})
		defer repo.Close()
		return repo.Record(ctx, selfaudit.LogUsed(selfaudit.Own(code, display), LocalCaller(), "", code, nil))
	}
}

// CopyTo runs a job into either kind of store.
func CopyTo(ctx context.Context, job backup.Job, target Store) (backup.Result, error) {
	if target.DB == "" {
		return job.ToFolder(ctx, target.Folder)
	}
	store, err := postgres.Open(ctx, target.DB) // target.Open would refuse a copy that is to be resumed
	if err != nil {
		return backup.Result{}, err
	}
	result, err := job.ToStore(ctx, store)
	return result, errors.Join(err, store.Close())
}
