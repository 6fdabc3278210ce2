package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newPurgeCommand() *cobra.Command {
	var store node.Store
	var received, happened string
	var zone zoneValue
	var confirm, yes bool
	cmd := &cobra.Command{
		Use:   "purge (--before DATE | --happened-before DATE)",
		Short: "Remove the content of old events",
		Long: `Remove the content of the events that were received before a date and are not under a legal hold.
Their hashes stay, so every other proof still holds.

--happened-before takes imported entries only, and goes by when they happened.

It is a dry run unless it is confirmed. --confirm or --yes confirms it, and so do the variables
AUDITKEEP_CONFIRM and AUDITKEEP_YES, and "confirm: true" or "yes: true" in the file of --config.
A confirmation that is not on the command line still purges, with a warning that names its source.`,
		Example: `  auditkeep purge --before 2019-01-01
  auditkeep purge --before 2019-01-01 --confirm
  auditkeep purge --happened-before 2016-01-01`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			cutOff, err := chooseCutOff(cmd.Flags(), received, happened, zone.location())
			if err != nil {
				return err
			}
			warnOfUntypedConfirmation(cmd, "confirm", "yes")
			return node.WithRepository(cmd.Context(), store.OpenExisting, repository.Config{}, func(repo *repository.Repository) error {
				return purge(cmd, repo, cutOff, confirm || yes)
			})
		},
	}
	addStoreFlags(cmd.Flags(), &store)
	cmd.Flags().StringVar(&received, "before", "", "the cut-off `date` of receipt, such as 2019-01-01 or 2019-01-01T08:00:00Z")
	cmd.Flags().StringVar(&happened, "happened-before", "", "purge only imported entries: those that happened before this `date`")
	cmd.Flags().Var(&zone, "zone", "time zone of a date that has none")
	cmd.Flags().BoolVar(&confirm, "confirm", false, "really purge; it cannot be undone")
	cmd.Flags().BoolVar(&yes, "yes", false, "the same as --confirm")
	return cmd
}

// chooseCutOff reads the one date that is meant. What the command line gives wins over the environment and the file.
func chooseCutOff(flags *pflag.FlagSet, received, happened string, zone *time.Location) (c retention.CutOff, err error) {
	if onCommandLine(flags, "before") != onCommandLine(flags, "happened-before") {
		if onCommandLine(flags, "before") {
			happened = ""
		} else {
			received = ""
		}
	}
	switch {
	case received == "" && happened == "":
		err = errors.New(`the flag "before" is required: give --before DATE or, for imported history, --happened-before DATE`)
	case happened == "":
		c.Received, err = parseCutOff("--before", received, zone)
	case received == "":
		c.Happened, err = parseCutOff("--happened-before", happened, zone)
	default:
		err = errors.New("give either --before or --happened-before, not both")
	}
	return c, err
}

func parseCutOff(flag, text string, zone *time.Location) (time.Time, error) {
	for _, layout := range []string{time.DateOnly, time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", time.DateTime, "2006-01-02T15:04"} {
		if t, err := time.ParseInLocation(layout, text, zone); err == nil && !t.IsZero() {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("%s: %q is not a date such as 2019-01-01 or 2019-01-01T08:00:00Z", flag, text)
}

func purge(cmd *cobra.Command, repo *repository.Repository, cutOff retention.CutOff, confirmed bool) error {
	bar := newProgress("entries", -1)
	purger := retention.Purger{Repo: repo, Hooks: node.PurgeHooks(), Caller: node.LocalCaller(), Progress: bar.set}
	before := cmp.Or(cutOff.Happened, cutOff.Received)
	var work func(context.Context, time.Time) (retention.Result, error)
	switch {
	case confirmed && cutOff.OfHistory():
		work = purger.PurgeHistory
	case confirmed:
		work = purger.Purge
	case cutOff.OfHistory():
		work = purger.PreviewHistory
	default:
		work = purger.Preview
	}
	verb := "would purge"
	if confirmed {
		verb = "purged"
	}
	result, err := work(cmd.Context(), before)
	bar.finish()
	if err != nil && confirmed && result.Purged > 0 {
		return fmt.Errorf("the purge stopped after %d entries; run it again to finish: %w", result.Purged, err)
	} else if err != nil {
		return err
	}
	printPurge(cmd.OutOrStdout(), verb, cutOff, result)
	if !confirmed {
		if before.After(repo.Now()) {
			fmt.Fprintln(cmd.ErrOrStderr(), "warning: the date is in the future, so this covers every event that is not held")
		} else if !cutOff.OfHistory() {
			hintAtHistory(cmd, purger, before, result)
		}
		fmt.Fprintln(cmd.ErrOrStderr(), "This was a dry run, and nothing was changed. Add --confirm to purge.")
	}
	if result.Damaged > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "damaged entries, which are not purged: %d. First, %v. Run `auditkeep verify`.\n", result.Damaged, result.FirstDamaged)
		return errCheckFailed
	}
	return nil
}

// hintAtHistory explains a dry run that finds nothing, although the log has events that are older.
func hintAtHistory(cmd *cobra.Command, purger retention.Purger, before time.Time, result retention.Result) {
	if result.Purged+result.Held > 0 {
		return
	}
	purger.Progress = nil
	if history, err := purger.PreviewHistory(cmd.Context(), before); err == nil && history.Purged > 0 {
		fmt.Fprintf(cmd.ErrOrStderr(), "note: %d imported entries happened before that date, but were received later. --happened-before purges them.\n", history.Purged)
	}
}

func printPurge(out io.Writer, verb string, cutOff retention.CutOff, r retention.Result) {
	if r.Resumed > 0 {
		fmt.Fprintf(out, "finished an earlier purge of %d entries\n", r.Resumed)
	}
	fmt.Fprintf(out, "%s %d entries %s\n", verb, r.Purged, cutOff.Describe())
	if r.Purged > 0 {
		fmt.Fprintf(out, "oldest %s, newest %s\n", r.Oldest.Format(time.RFC3339), r.Newest.Format(time.RFC3339))
	}
	fmt.Fprintf(out, "kept by legal holds: %d\n", r.Held)
}
