package main

import (
	"context"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newReindexCommand() *cobra.Command {
	var store node.Store
	retryWindow := count(ledger.DefaultRetryWindow)
	cmd := &cobra.Command{
		Use:   "reindex",
		Short: "Rebuild the search index and all other derived data",
		Long: `Rebuild the search index, the tree's inner nodes and the journal of retry keys from the entries.
It may run beside a server, and may be interrupted and run again. No entry changes.`,
		Example: "  auditkeep reindex --data /var/lib/auditkeep",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			config := repository.Config{Ledger: ledger.Config{RetryWindow: int64(retryWindow)}}
			return node.WithRepository(cmd.Context(), store.OpenExisting, config, func(repo *repository.Repository) error {
				return repo.Lead(cmd.Context(), retention.Lock, func(ctx context.Context) error { return reindex(ctx, cmd, repo) })
			})
		},
	}
	addStoreFlags(cmd.Flags(), &store)
	cmd.Flags().Var(&retryWindow, "retry-window", "as for serve")
	return cmd
}

func reindex(ctx context.Context, cmd *cobra.Command, repo *repository.Repository) error {
	var bars stageBars
	rebuilt, err := repo.Rebuild(ctx, bars.show)
	bars.clear()
	if err != nil {
		return err
	}
	fmt.Fprintf(cmd.OutOrStdout(), "reindexed %d entries\n", rebuilt.Entries)
	if rebuilt.Nodes > 0 {
		fmt.Fprintf(cmd.OutOrStdout(), "tree nodes repaired: %d\n", rebuilt.Nodes)
	}
	switch {
	case rebuilt.Damaged > 0:
		fmt.Fprintf(cmd.ErrOrStderr(), "damaged entries, which no search finds: %d. First, %v. Run `auditkeep verify`.\n", rebuilt.Damaged, rebuilt.FirstDamaged)
	case rebuilt.TreeDiffers:
		fmt.Fprintln(cmd.ErrOrStderr(), "The entries' hashes do not give the log's root, so the tree was left as it is. Run `auditkeep verify`.")
	default:
		return nil
	}
	return errCheckFailed
}
