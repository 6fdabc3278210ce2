package main

import (
	"context"
	"fmt"

	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/store/postgres"
	"github.com/auditkeep/auditkeep/internal/store/sqlite"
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
		return postgres.Open(ctx, f.db)
	}
	return sqlite.Open(ctx, f.data)
}

// openExisting is for commands to which an empty log would only hide a mistyped path.
func (f *storeFlags) openExisting(ctx context.Context) (ledger.Store, error) {
	if f.db != "" {
		return postgres.OpenExisting(ctx, f.db)
	}
	if !sqlite.Exists(f.data) {
		return nil, fmt.Errorf("there is no log in %s: name its folder with --data, or its database with --db", f.data)
	}
	return f.open(ctx)
}
