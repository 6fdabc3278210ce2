package main

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newMigrateCommand() *cobra.Command {
	var from, to node.Store
	var keyFile string
	cmd := &cobra.Command{
		Use:   "migrate",
		Short: "Move the log to another store",
		Long: `Copy the log of --data or --db to --to-data or --to-db, with its ids, proofs, checkpoints, tokens and
all other state, and verify the copy. Run again, it goes on where it ended. It may begin while the
source is served, but finishes only in a run during which the source did not change.`,
		Example: `  auditkeep migrate --data /var/lib/auditkeep --to-db postgres://db.example.org/audit
  auditkeep migrate --db postgres://db.example.org/audit --to-data /var/lib/auditkeep`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if (to.Folder == "") == (to.DB == "") {
				return errors.New("name the target with either --to-data or --to-db")
			}
			return node.WithStore(cmd.Context(), from, func(source ledger.Store) (err error) {
				job := backup.Job{Purpose: backup.Migrate, Source: source, Announce: node.AnnounceCopy(source, "migrate", "Audit Log Migrated")}
				// A key named by --key stays where it is. A key in the data folder is copied to the new folder.
				job.KeyFile = cmp.Or(keyFile, filepath.Join(cmp.Or(to.Folder, from.Folder), notary.KeyFileName))
				if keyFile == "" {
					if job.Key, err = node.KeyOf(cmd.Context(), source, "", from.Folder); err != nil {
						return err
					}
				}
				return migrate(cmd, job, to)
			})
		},
	}
	addStoreFlags(cmd.Flags(), &from)
	cmd.Flags().StringVar(&to.Folder, "to-data", "", "`folder` of the embedded store to move to")
	cmd.Flags().StringVar(&to.DB, "to-db", "", "PostgreSQL `URL` of the store to move to")
	cmd.Flags().StringVar(&keyFile, "key", "", "`file` of the signing key, if it is not "+notary.KeyFileName+" in --data; it stays there")
	return cmd
}

func migrate(cmd *cobra.Command, job backup.Job, target node.Store) error {
	result, err := runCopy(cmd, job, target)
	if errors.Is(err, backup.ErrSourceChanged) {
		fmt.Fprintf(cmd.ErrOrStderr(), "%d entries are copied, but %v. Stop its servers and run this again to copy the rest.\n", result.Size, err)
		return errCheckFailed
	} else if err != nil {
		return err
	}
	out := cmd.OutOrStdout()
	if result.Resumed > 0 {
		fmt.Fprintf(out, "resumed after %d entries\n", result.Resumed)
	}
	fmt.Fprintf(out, "migrated and verified %d entries, with root %s\n", result.Size, result.Root)
	sayWhereKeyIs(cmd, job.Source, job.KeyFile)
	fmt.Fprintln(out, "Serve only the new store from now on: two copies that both grow contradict each other.")
	return nil
}
