package main

import (
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func addStoreFlags(flags *pflag.FlagSet, store *node.Store) {
	flags.StringVar(&store.Folder, "data", node.DefaultFolder, "`folder` of the embedded store")
	flags.StringVar(&store.DB, "db", "", "PostgreSQL `URL` of a store that several nodes share, in place of --data")
}

func addKeyFlags(flags *pflag.FlagSet, key *node.Key) {
	flags.StringVar(&key.File, "key", "", "`file` of the log's signing key (default "+notary.KeyFileName+" in --data)")
	flags.StringVar(&key.LastCheckpoint, "last-checkpoint", "", "`file` that keeps the last signed checkpoint outside the store (default beside --key)")
}

// openOrStart opens a store for a command that may start a log there.
func openOrStart(cmd *cobra.Command, store node.Store) node.Opener {
	return store.OpenOrStart(func(notice string) { fmt.Fprintln(cmd.ErrOrStderr(), notice) })
}
