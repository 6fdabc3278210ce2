package main

import (
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newPurgeCommand() *cobra.Command {
	var store node.Store
	var date string
	var zone zoneValue
	var confirm, yes bool
	cmd := &cobra.Command{
		Use:   "purge --before DATE",
		Short: "Remove the content of old events",
		Long: `Remove the content of the events that were received before a date and are not under a legal hold.
Their hashes stay, so every other proof still holds.

It is a dry run unless it is confirmed. --confirm or --yes confirms it, and so do the variables
AUDITKEEP_CONFIRM and AUDITKEEP_YES, and "confirm: true" or "yes: true" in the file of --config.
A confirmation that is not on the command line still purges, with a warning that names its source.`,
		Example: `  auditkeep purge --before 2019-01-01
  auditkeep purge --before 2019-01-01 --confirm`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			before, err := parseCutOff(date, zone.location())
			if err != nil {
				return err
			}
			warnOfUntypedConfirmation(cmd, "confirm", "yes")
			return node.WithRepository(cmd.Context(), store.OpenExisting, repository.Config{}, func(repo *repository.Repository) error {
				return purge(cmd, repo, before, confirm || yes)
			})
		},
	}
	addStoreFlags(cmd.Flags(), &store)
	cmd.Flags().StringVar(&date, "before", "", "the cut-off `date` of receipt, such as 2019-01-01 or 2019-01-01T08:00:00Z")
	cmd.Flags().Var(&zone, "zone", "time zone of a --before that has none")
	cmd.Flags().BoolVar(&confirm, "confirm", false, "really purge; it cannot be undone")
	cmd.Flags().BoolVar(&yes, "yes", false, "the same as --confirm")
	_ = cmd.MarkFlagRequired("before") // it exists
	return cmd
}

func parseCutOff(text string, zone *time.Location) (time.Time, error) {
	for _, layout := range []string{time.DateOnly, time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", time.DateTime, "2006-01-02T15:04"} {
		if t, err := time.ParseInLocation(layout, text, zone); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("--before: %q is not a date such as 2019-01-01 or 2019-01-01T08:00:00Z", text)
}

func purge(cmd *cobra.Command, repo *repository.Repository, before time.Time, confirmed bool) error {
	bar := newProgress("entries", -1)
	purger := retention.Purger{Repo: repo, Hooks: node.PurgeHooks(), Caller: node.LocalCaller(), Progress: bar.set}
	work := purger.Preview
	verb := "would purge"
	if confirmed {
		work = purger.Purge
		verb = "purged"
	}
	result, err := work(cmd.Context(), before)
	bar.finish()
	if err != nil && confirmed && result.Purged > 0 {
		return fmt.Errorf("the purge stopped after %d entries; run it again to finish: %w", result.Purged, err)
	} else if err != nil {
		return err
	}
	printPurge(cmd.OutOrStdout(), verb, before, result)
	if !confirmed {
		if before.After(repo.Now()) {
			fmt.Fprintln(cmd.ErrOrStderr(), "warning: the date is in the future, so this covers every event that is not held")
		}
		fmt.Fprintln(cmd.ErrOrStderr(), "This was a dry run, and nothing was changed. Add --confirm to purge.")
	}
	if result.Damaged > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "damaged entries, which are not purged: %d. First, %v. Run `auditkeep verify`.\n", result.Damaged, result.FirstDamaged)
		return errCheckFailed
	}
	return nil
}

func printPurge(out io.Writer, verb string, before time.Time, r retention.Result) {
	if r.Resumed > 0 {
		fmt.Fprintf(out, "finished an earlier purge of %d entries\n", r.Resumed)
	}
	fmt.Fprintf(out, "%s %d entries received before %s\n", verb, r.Purged, before.Format(time.RFC3339Nano))
	if r.Purged > 0 {
		fmt.Fprintf(out, "oldest %s, newest %s\n", r.Oldest.Format(time.RFC3339), r.Newest.Format(time.RFC3339))
	}
	fmt.Fprintf(out, "kept by legal holds: %d\n", r.Held)
}
