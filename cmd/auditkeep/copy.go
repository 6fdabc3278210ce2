package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/backup"
	"github.com/auditkeep/auditkeep/internal/ledger/verify"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

// runCopy copies to either kind of store. A copy that fails verification is reported, and gives errCheckFailed.
func runCopy(cmd *cobra.Command, job backup.Job, target node.Store) (backup.Result, error) {
	var bars stageBars
	job.Progress = bars.show
	result, err := node.CopyTo(cmd.Context(), job, target)
	bars.clear()
	if errors.Is(err, verify.ErrDamaged) {
		fmt.Fprintf(cmd.ErrOrStderr(), "The copy was not finished, and cannot be served: %v\n", err)
		return result, errCheckFailed
	}
	return result, err
}

// sayWhereKeyIs tells whether a file holds the key that a copy of the log will need.
func sayWhereKeyIs(cmd *cobra.Command, log ledger.Store, keyFile string) {
	if key, err := node.KeyOf(cmd.Context(), log, keyFile, ""); err != nil {
		fmt.Fprintf(cmd.OutOrStdout(), "The log's signing key is NOT in %s: give `serve` its file with --key.\n", keyFile)
	} else if key != nil {
		fmt.Fprintf(cmd.OutOrStdout(), "The log's signing key is in %s.\n", keyFile)
	}
}
