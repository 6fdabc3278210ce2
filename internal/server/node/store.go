package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/store/postgres"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
)

const defaultDataDir = "./auditkeep-data"

// storeFlags say where a log is kept.
type storeFlags struct {
	data, db string
}

func (f *storeFlags) addFlags(flags *pflag.FlagSet) {
	flags.StringVar(&f.data, "data", defaultDataDir, "`folder` of the embedded store")
	flags.StringVar(&f.db, "db", "", "PostgreSQL `URL` of a store that several nodes share, in place of --data")
}

// storeOpener is storeFlags.open or storeFlags.openExisting.
type storeOpener func(context.Context) (ledger.Store, error)

// open opens the store, and starts a log there if it has none.
func (f *storeFlags) open(ctx context.Context) (ledger.Store, error) {
	if f.db != "" {
		store, err := postgres.Open(ctx, f.db)
		if err != nil {
			return nil, err
		}
		return onlyIfFinished(ctx, store)
	}
	if err := backup.CheckFolder(f.data); err != nil {
		return nil, err
	}
	store, err := sqlite.Open(ctx, f.data)
	if err != nil {
		return nil, err
	}
	return onlyIfFinished(ctx, store)
}

// openExisting is for commands to which an empty log would only hide a mistyped path.
func (f *storeFlags) openExisting(ctx context.Context) (ledger.Store, error) {
	if f.db != "" {
		store, err := postgres.OpenExisting(ctx, f.db)
		if err != nil {
			return nil, err
		}
		return onlyIfFinished(ctx, store)
	}
	if !sqlite.Exists(f.data) {
		return nil, cmp.Or(backup.CheckFolder(f.data), fmt.Errorf("there is no log in %s: name its folder with --data, or its database with --db", f.data))
	}
	return f.open(ctx)
}

// onlyIfFinished closes and refuses an unfinished copy, whose head would otherwise be reported as damaged.
func onlyIfFinished(ctx context.Context, store ledger.Store) (ledger.Store, error) {
	if err := store.View(ctx, backup.CheckFinished); err != nil {
		return nil, errors.Join(fmt.Errorf("the store: %w", err), store.Close())
	}
	return store, nil
}
