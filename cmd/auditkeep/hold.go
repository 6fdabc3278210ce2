package main

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/url"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/repository"
	"github.com/auditkeep/auditkeep/internal/retention"
	"github.com/auditkeep/auditkeep/internal/search"
)

func newHoldCommand() *cobra.Command {
	var store storeFlags
	cmd := &cobra.Command{
		Use:     "hold",
		Short:   "Place, list and lift legal holds",
		Long:    "A legal hold keeps events from every purge until it is lifted, also those that arrive later.",
		Example: `  auditkeep hold place --patient Patient/123 --reason "case 2026-114"`,
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	store.addFlags(cmd.PersistentFlags())
	cmd.AddCommand(newHoldPlace(&store), newHoldList(&store), newHoldLift(&store))
	return cmd
}

func newHoldPlace(store *storeFlags) *cobra.Command {
	var hold retention.Hold
	cmd := &cobra.Command{
		Use:   "place [PARAM=VALUE...]",
		Short: "Hold a patient's events or a search's, and print the hold's id",
		Example: `  auditkeep hold place --patient Patient/123 --patient 'urn:oid:1.2.3|42' --reason "case 2026-114"
  auditkeep hold place agent=Practitioner/7 date=ge2024-01-01 --reason "inquiry 31"`,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if hold.Search, err = holdSearch(hold.Search, args); err != nil {
				return err
			} else if hold.Search != "" && len(hold.Patients) > 0 {
				return errors.New("give --patient or a search, not both: to narrow a patient's events, put patient=... in the search")
			}
			return withRepository(cmd.Context(), store.openExisting, repository.Config{}, func(repo *repository.Repository) error {
				return placeHold(cmd, repo, hold)
			})
		},
	}
	cmd.Flags().StringArrayVar(&hold.Patients, "patient", nil, "a `reference` or system|value; repeat it for each way in which senders name the patient")
	cmd.Flags().StringVar(&hold.Search, "search", "", "a `query` as in a URL, in place of PARAM=VALUE")
	cmd.Flags().StringVar(&hold.Reason, "reason", "", "why the events are held; this `text` stays in the log for ever")
	_ = cmd.MarkFlagRequired("reason") // it exists
	return cmd
}

func holdSearch(query string, pairs []string) (string, error) {
	params, err := search.SplitQuery(strings.TrimPrefix(strings.TrimPrefix(query, "AuditEvent?"), "?"))
	for _, pair := range pairs {
		name, value, ok := strings.Cut(pair, "=")
		if !ok {
			return "", fmt.Errorf("%q is not PARAM=VALUE: name a patient with --patient", pair)
		}
		params = append(params, search.Param{Name: name, Value: value})
	}
	return search.JoinQuery(params), err
}

func placeHold(cmd *cobra.Command, repo *repository.Repository, hold retention.Hold) error {
	hold, err := retention.Place(cmd.Context(), repo, hold, localCaller())
	if err != nil {
		return err
	}
	fmt.Fprintln(cmd.OutOrStdout(), hold.ID)
	switch covered, err := retention.Covered(cmd.Context(), repo, hold); {
	case err != nil:
		fmt.Fprintln(cmd.ErrOrStderr(), "The hold is in force, but its events cannot be counted now:", err)
	case covered == 0:
		fmt.Fprintln(cmd.ErrOrStderr(), "warning: the hold is in force, but covers no event so far: check its spelling")
	default:
		fmt.Fprintf(cmd.ErrOrStderr(), "The hold is in force. Events that it covers so far: %d\n", covered)
	}
	return nil
}

func newHoldList(store *storeFlags) *cobra.Command {
	output := newChoice("text", "json")
	cmd := &cobra.Command{
		Use:     "list",
		Short:   "List the holds in force",
		Example: "  auditkeep hold list",
		Args:    cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			return withRepository(cmd.Context(), store.openExisting, repository.Config{}, func(repo *repository.Repository) error {
				var holds []retention.Hold
				err := repo.View(cmd.Context(), func(r ledger.Reader) (err error) {
					holds, err = retention.Holds(r)
					return err
				})
				if err != nil {
					return err
				} else if output.value == "json" {
					return json.NewEncoder(cmd.OutOrStdout()).Encode(holds)
				}
				return printHolds(cmd.OutOrStdout(), holds)
			})
		},
	}
	cmd.Flags().Var(output, "output", "text or json")
	return cmd
}

func printHolds(out io.Writer, holds []retention.Hold) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "ID\tPLACED\tBY\tON\tREASON")
	for _, h := range holds {
		query, _ := url.QueryUnescape(h.Search) // it was checked when the hold was placed
		on := cmp.Or(query, strings.Join(h.Patients, " "))
		fmt.Fprintf(table, "%s\t%s\t%q\t%q\t%q\n", h.ID, h.Placed.Format(time.RFC3339), h.By, on, h.Reason)
	}
	return table.Flush()
}

func newHoldLift(store *storeFlags) *cobra.Command {
	var reason string
	cmd := &cobra.Command{
		Use:     "lift ID",
		Short:   "Lift a hold, so that the next purge may remove its events",
		Example: `  auditkeep hold lift 1207-9f3c41d2a6b0 --reason "case closed"`,
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return withRepository(cmd.Context(), store.openExisting, repository.Config{}, func(repo *repository.Repository) error {
				if err := retention.Lift(cmd.Context(), repo, args[0], reason, localCaller()); err != nil {
					return err
				}
				fmt.Fprintln(cmd.ErrOrStderr(), "The hold is lifted.")
				return nil
			})
		},
	}
	cmd.Flags().StringVar(&reason, "reason", "", "why it is lifted; this `text` stays in the log for ever")
	return cmd
}
