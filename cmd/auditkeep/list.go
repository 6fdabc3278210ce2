package main

import (
	"context"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

// newListCommand returns the subcommand of parent that lists what read finds in a log.
func newListCommand[T any](parent, short string, store *node.Store, table columns[T], read func(context.Context, *repository.Repository) ([]T, error)) *cobra.Command {
	output := newChoice("text", "json")
	cmd := &cobra.Command{
		Use:     "list",
		Short:   short,
		Example: "  auditkeep " + parent + " list",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return node.WithRepository(cmd.Context(), store.OpenExisting, repository.Config{}, func(repo *repository.Repository) error {
				items, err := read(cmd.Context(), repo)
				if err != nil {
					return err
				}
				return table.print(cmd.OutOrStdout(), output, items)
			})
		},
	}
	cmd.Flags().Var(output, "output", "text or json")
	return cmd
}
