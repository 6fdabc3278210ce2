package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/store/postgres"
	"github.com/auditkeep/auditkeep/internal/ledger/verify"
)

func withSource(ctx context.Context, store *storeFlags, work func(ledger.Store) error) error {
	source, err := store.openExisting(ctx)
	if err != nil {
		return err
	}
	return errors.Join(work(source), source.Close())
}

// announceCopy returns what records, in a log, that all of it is read.
func announceCopy(source ledger.Store, code, display string) func(context.Context) error {
	return func(ctx context.Context) error {
		repo := repository.New(source, repository.Config{})
		defer repo.Close()
		return repo.Record(ctx, selfaudit.LogUsed(selfaudit.Own(code, display), localCaller(), "", code, nil))
	}
}

// runCopy copies to either kind of store. A copy that fails verification is reported, and gives errCheckFailed.
func runCopy(cmd *cobra.Command, job backup.Job, target *storeFlags) (backup.Result, error) {
	var bars stageBars
	job.Progress = bars.show
	result, err := copyTo(cmd.Context(), job, target)
	bars.clear()
	if errors.Is(err, verify.ErrDamaged) {
		fmt.Fprintf(cmd.ErrOrStderr(), "The copy was not finished, and cannot be served: %v\n", err)
		return result, errCheckFailed
	}
	return result, err
}

func copyTo(ctx context.Context, job backup.Job, target *storeFlags) (backup.Result, error) {
	if target.db == "" {
		return job.ToFolder(ctx, target.data)
	}
	store, err := postgres.Open(ctx, target.db) // target.open would refuse a copy that is to be resumed
	if err != nil {
		return backup.Result{}, err
	}
	result, err := job.ToStore(ctx, store)
	return result, errors.Join(err, store.Close())
}

// keyOf returns the content of a log's key file: the one that is named, or else the one in a folder, if it is the log's.
func keyOf(ctx context.Context, log ledger.Store, named, dir string) ([]byte, error) {
	var register notary.Register
	err := log.View(ctx, func(r ledger.Reader) (err error) {
		register, err = notary.ReadRegister(r)
		return err
	})
	if errors.Is(err, notary.ErrDamaged) || err == nil && register.Current() == "" {
		return nil, nil // verification names the damage
	} else if err != nil {
		return nil, err
	}
	path := cmp.Or(named, filepath.Join(dir, notary.KeyFileName))
	switch key, err := notary.ReadKey(path); {
	case named == "" && (errors.Is(err, fs.ErrNotExist) || err == nil && key.Public != register.Current()):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("the signing key: %w", err)
	case key.Public != register.Current():
		return nil, fmt.Errorf("%s: %w", path, notary.ErrWrongKey)
	}
	return os.ReadFile(path)
}

// sayWhereKeyIs tells whether a file holds the key that a copy of the log will need.
func sayWhereKeyIs(cmd *cobra.Command, log ledger.Store, keyFile string) {
	if key, err := keyOf(cmd.Context(), log, keyFile, ""); err != nil {
		fmt.Fprintf(cmd.OutOrStdout(), "The log's signing key is NOT in %s: give `serve` its file with --key.\n", keyFile)
	} else if key != nil {
		fmt.Fprintf(cmd.OutOrStdout(), "The log's signing key is in %s.\n", keyFile)
	}
}
