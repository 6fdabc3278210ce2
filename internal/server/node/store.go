package node

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/jackc/pgx/v5/pgconn"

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

// Opener is Store.OpenExisting, or what Store.OpenOrStart returns.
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

// OpenOrStart is Open, and says where it has started a log: a mistyped place must not go unnoticed.
func (s Store) OpenOrStart(say func(notice string)) Opener {
	return func(ctx context.Context) (ledger.Store, error) {
		if s.DB != "" {
			store, err := s.OpenExisting(ctx)
			if !errors.Is(err, postgres.ErrNoLog) {
				return store, err
			}
		} else if sqlite.Exists(s.Folder) {
			return s.Open(ctx)
		}
		store, err := s.Open(ctx)
		if err == nil {
			say("Started a new log in " + s.place())
		}
		return store, err
	}
}

// place names the store without its password.
func (s Store) place() string {
	if s.DB == "" {
		folder, _ := filepath.Abs(s.Folder) // on failure it is ""
		return cmp.Or(folder, s.Folder)
	}
	config, err := pgconn.ParseConfig(s.DB)
	if err != nil {
		return "the database"
	}
	return fmt.Sprintf("the database %q on %s", config.Database, config.Host)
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
