package main

import (
	"cmp"
	"fmt"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/event/selfaudit"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newRestoreCommand() *cobra.Command {
	var store node.Store
	var keyFile string
	cmd := &cobra.Command{
		Use:   "restore FOLDER",
		Short: "Restore a backup into a store that holds no log",
		Long:  "Restore a backup, build its index and verify it. The store can be served only once all of that has succeeded.",
		Example: `  auditkeep restore /backups/2026-03-01 --data /var/lib/auditkeep
  auditkeep restore /backups/2026-03-01 --db postgres://db.example.org/audit --key /etc/auditkeep/log.key`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			keyFile := cmp.Or(keyFile, filepath.Join(store.Folder, notary.KeyFileName))
			return backup.ReadBackup(cmd.Context(), args[0], func(source ledger.Store) (err error) {
				job := backup.Job{Purpose: backup.Restore, Source: source, KeyFile: keyFile}
				if job.Key, err = node.KeyOf(cmd.Context(), source, "", args[0]); err != nil {
					return err
				}
				return restore(cmd, job, store)
			})
		},
	}
	addStoreFlags(cmd.Flags(), &store)
	cmd.Flags().StringVar(&keyFile, "key", "", "`file` to put the backup's signing key in, unless it exists (default "+notary.KeyFileName+" in --data)")
	return cmd
}

func restore(cmd *cobra.Command, job backup.Job, store node.Store) error {
	result, err := runCopy(cmd, job, store)
	if err != nil {
		return err
	}
	fmt.Fprintf(cmd.OutOrStdout(), "restored and verified %d entries, with root %s\n", result.Size, result.Root)
	sayWhereKeyIs(cmd, job.Source, job.KeyFile)
	fmt.Fprintln(cmd.ErrOrStderr(), "A backup knows nothing of checkpoints signed after it was taken, and to sign again from here would look like forgery to whoever holds one.\n"+
		"Before serving, run `auditkeep verify --checkpoint FILE` with the newest that was given out. If that fails, run `auditkeep rotate NEW-KEY --history-lost --last-checkpoint FILE`.")
	return node.WithRepository(cmd.Context(), store.OpenExisting, repository.Config{}, func(repo *repository.Repository) error {
		description := fmt.Sprintf("the log was restored from a backup of %d entries", result.Size)
		return repo.Record(cmd.Context(), selfaudit.Alert(selfaudit.Own("restore", "Audit Log Restored"), node.LocalCaller(), description))
	})
}
