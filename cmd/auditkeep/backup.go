package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/activity"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/notary"
	"github.com/auditkeep/auditkeep/internal/repository"
	"github.com/auditkeep/auditkeep/internal/transfer"
	"github.com/auditkeep/auditkeep/internal/verify"
)

func newBackupCommand() *cobra.Command {
	var store storeFlags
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
			return withSource(cmd.Context(), &store, func(source ledger.Store) error {
				return backup(cmd, source, args[0], func() ([]byte, error) {
					if withoutKey {
						return nil, nil
					}
					return keyOf(cmd.Context(), source, keyFile, store.data)
				})
			})
		},
	}
	store.addFlags(cmd.Flags())
	cmd.Flags().StringVar(&keyFile, "key", "", "`file` of the signing key, which goes into the backup (default "+notary.KeyFileName+" in --data)")
	cmd.Flags().BoolVar(&withoutKey, "without-key", false, "leave the signing key out")
	return cmd
}

func backup(cmd *cobra.Command, source ledger.Store, dir string, key func() ([]byte, error)) (err error) {
	job := transfer.Job{Purpose: transfer.Backup, Source: source, KeyFile: filepath.Join(dir, notary.KeyFileName)}
	job.Announce = announceCopy(source, "backup", "Audit Log Backed Up")
	if job.Key, err = key(); err != nil {
		return err
	}
	result, err := runCopy(cmd, job, &storeFlags{data: dir})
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

func withSource(ctx context.Context, store *storeFlags, work func(ledger.Store) error) error {
	source, err := store.openExisting(ctx)
	if err != nil {
		return err
	}
	return errors.Join(work(source), source.Close())
}

// announceCopy returns what records, in a log, that all of it is read.
func announceCopy(source ledger.Store, code, display string) func(context.Context) error {
	return func(ctx context.Context) error {
		repo := repository.New(source, repository.Config{})
		defer repo.Close()
		return repo.Record(ctx, activity.LogUsed(activity.Own(code, display), localCaller(), "", code, nil))
	}
}

// runCopy copies to either kind of store. A copy that fails verification is reported, and gives errCheckFailed.
func runCopy(cmd *cobra.Command, job transfer.Job, target *storeFlags) (result transfer.Result, err error) {
	var bars stageBars
	job.Progress = bars.show
	if target.db == "" {
		result, err = job.ToFolder(cmd.Context(), target.data)
	} else if store, openErr := target.open(cmd.Context()); openErr != nil {
		return result, openErr
	} else {
		result, err = job.ToStore(cmd.Context(), store)
		err = errors.Join(err, store.Close())
	}
	if bars.clear(); errors.Is(err, verify.ErrDamaged) {
		fmt.Fprintf(cmd.ErrOrStderr(), "The copy was not finished, and cannot be served: %v\n", err)
		return result, errCheckFailed
	}
	return result, err
}

// keyOf returns the content of a log's key file: the one that is named, or else the one in a folder, if it is the log's.
func keyOf(ctx context.Context, log ledger.Store, named, dir string) ([]byte, error) {
	var register notary.Register
	err := log.View(ctx, func(r ledger.Reader) (err error) {
		register, err = notary.ReadRegister(r)
		return err
	})
	if errors.Is(err, notary.ErrDamaged) || err == nil && register.Current() == "" {
		return nil, nil // verification names the damage
	} else if err != nil {
		return nil, err
	}
	path := cmp.Or(named, filepath.Join(dir, notary.KeyFileName))
	switch key, err := notary.ReadKey(path); {
	case named == "" && (errors.Is(err, fs.ErrNotExist) || err == nil && key.Public != register.Current()):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("the signing key: %w", err)
	case key.Public != register.Current():
		return nil, fmt.Errorf("%s: %w", path, notary.ErrWrongKey)
	}
	return os.ReadFile(path)
}
