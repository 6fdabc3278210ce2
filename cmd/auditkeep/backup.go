package main

import (
	"errors"
	"fmt"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/notary"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newBackupCommand() *cobra.Command {
	var store node.Store
	var keyFile string
	var withoutKey bool
	cmd := &cobra.Command{
		Use:   "backup FOLDER",
		Short: "Copy the log to a new folder, while it is served",
		Long: `Copy the log as it is at one moment, with its tokens, holds and all other state, and verify the copy.
The folder must be new or empty. It holds no log until the copy is whole.`,
		Example: `  auditkeep backup /backups/2026-03-01
  auditkeep backup --db postgres://db.example.org/audit --key /etc/auditkeep/log.key /backups/2026-03-01`,
		Args: cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			if strings.Contains(args[0], "://") {
				return errors.New("a backup is a folder: to copy the log to a database, use `auditkeep migrate`")
			}
			return node.WithStore(cmd.Context(), store, func(source ledger.Store) error {
				if withoutKey {
					return makeBackup(cmd, source, args[0], nil)
				}
				key, err := node.KeyOf(cmd.Context(), source, keyFile, store.Folder)
				if err != nil {
					return err
				}
				return makeBackup(cmd, source, args[0], key)
			})
		},
	}
	addStoreFlags(cmd.Flags(), &store)
	cmd.Flags().StringVar(&keyFile, "key", "", "`file` of the signing key, which goes into the backup (default "+notary.KeyFileName+" in --data)")
	cmd.Flags().BoolVar(&withoutKey, "without-key", false, "leave the signing key out")
	return cmd
}

func makeBackup(cmd *cobra.Command, source ledger.Store, dir string, key []byte) error {
	job := backup.Job{
		Purpose: backup.Backup, Source: source, Announce: node.AnnounceCopy(source, "backup", "Audit Log Backed Up"),
		Key: key, KeyFile: filepath.Join(dir, notary.KeyFileName),
	}
	result, err := runCopy(cmd, job, node.Store{Folder: dir})
	if err != nil {
		return err
	}
	out := cmd.OutOrStdout()
	fmt.Fprintf(out, "backed up %d entries to %s, with root %s\n", result.Size, dir, result.Root)
	if job.Key != nil {
		fmt.Fprintln(out, "The signing key is in the backup: whoever can read it can sign for the log.")
	} else {
		fmt.Fprintln(out, "The signing key is NOT in the backup. If the log has one, keep a copy: the restored log needs it.")
	}
	if result.Err() != nil {
		fmt.Fprintf(cmd.ErrOrStderr(), "The copy is kept, but `restore` will refuse it: %v\n", result.Err())
		return errCheckFailed
	}
	return nil
}
