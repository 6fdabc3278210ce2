package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/store/postgres"
	"github.com/auditkeep/auditkeep/internal/ledger/store/sqlite"
)

// DefaultFolder is where the embedded store is kept unless another place is named.
const DefaultFolder = "./auditkeep-data"

// Store says where a log is kept.
type Store struct {
	// Folder holds the embedded store. With a DB it holds only the signing key.
	Folder string
	// DB is the URL of a PostgreSQL database.
	DB string
}

// Opener is Store.Open or Store.OpenExisting.
type Opener func(context.Context) (ledger.Store, error)

// Open opens the store, and starts a log there if it has none.
func (s Store) Open(ctx context.Context) (ledger.Store, error) {
	if s.DB != "" {
		store, err := postgres.Open(ctx, s.DB)
		if err != nil {
			return nil, err
		}
		return onlyIfFinished(ctx, store)
	}
	if err := backup.CheckFolder(s.Folder); err != nil {
		return nil, err
	}
	store, err := sqlite.Open(ctx, s.Folder)
	if err != nil {
		return nil, err
	}
	return onlyIfFinished(ctx, store)
}

// OpenExisting refuses a store that has no log, so that a mistyped path does not look like an empty log.
func (s Store) OpenExisting(ctx context.Context) (ledger.Store, error) {
	if s.DB != "" {
		store, err := postgres.OpenExisting(ctx, s.DB)
		if err != nil {
			return nil, err
		}
		return onlyIfFinished(ctx, store)
	}
	if !sqlite.Exists(s.Folder) {
		return nil, cmp.Or(backup.CheckFolder(s.Folder), fmt.Errorf("there is no log in %s: name its folder with --data, or its database with --db", s.Folder))
	}
	return s.Open(ctx)
}

// onlyIfFinished closes and refuses an unfinished copy, whose head would otherwise be reported as damaged.
func onlyIfFinished(ctx context.Context, store ledger.Store) (ledger.Store, error) {
	if err := store.View(ctx, backup.CheckFinished); err != nil {
		return nil, errors.Join(fmt.Errorf("the store: %w", err), store.Close())
	}
	return store, nil
}
