package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newRotateCommand() *cobra.Command {
	var store node.Store
	var key node.Key
	var rotation notary.Rotation
	cmd := &cobra.Command{
		Use:   "rotate NEW-KEY-FILE",
		Short: "Change the log's signing key",
		Long: `Make another key the log's, and print its public key. The file is made if it does
not exist. The present key (--key) signs the handover, so auditors who pinned it
follow by themselves. Then start each server with --key NEW-KEY-FILE.

With --key-lost or --history-lost the present key signs nothing: every auditor's
check fails until they accept the new key. The log records which it was.
Like any flag, these two can come from a variable or --config; a warning then says so.`,
		Example: `  auditkeep rotate /etc/auditkeep/2027.key --key /etc/auditkeep/2026.key
  auditkeep rotate new.key --history-lost   # after restoring an older backup`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			warnOfUntypedConfirmation(cmd, "key-lost")
			warnOfUntypedConfirmation(cmd, "history-lost")
			rotation.Previous = key.Config(store)
			rotation.NextFile = args[0]
			return node.WithRepository(cmd.Context(), store.OpenExisting, repository.Config{}, func(repo *repository.Repository) error {
				next, err := notary.Rotate(cmd.Context(), repo, rotation)
				if errors.Is(err, notary.ErrWrongKey) {
					return fmt.Errorf("%w\nName the present key with --key, or say --key-lost", err)
				} else if notary.Refused(err) {
					return fmt.Errorf("%w\nFind out why with `auditkeep verify`. To go on without that history, say --history-lost", err)
				} else if err != nil {
					return err
				}
				fmt.Fprintf(cmd.ErrOrStderr(), "The key was changed. Servers sign again once they are started with --key %s\n", args[0])
				_, err = fmt.Fprintln(cmd.OutOrStdout(), next.Public)
				return err
			})
		},
	}
	addStoreFlags(cmd.Flags(), &store)
	addKeyFlags(cmd.Flags(), &key)
	cmd.Flags().BoolVar(&rotation.KeyLost, "key-lost", false, "go on without the present key")
	cmd.Flags().BoolVar(&rotation.HistoryLost, "history-lost", false, "go on from a store that lacks entries which were signed")
	return cmd
}
