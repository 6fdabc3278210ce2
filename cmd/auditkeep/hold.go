package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newHoldCommand() *cobra.Command {
	var store node.Store
	cmd := &cobra.Command{
		Use:     "hold",
		Short:   "Place, list and lift legal holds",
		Long:    "A legal hold keeps events from every purge until it is lifted, also those that arrive later.",
		Example: `  auditkeep hold place --patient Patient/123 --reason "case 2026-114"`,
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	addStoreFlags(cmd.PersistentFlags(), &store)
	list := newListCommand("hold", "List the holds in force", &store, holdColumns, listHolds)
	cmd.AddCommand(newHoldPlace(&store), list, newHoldLift(&store))
	return cmd
}

func newHoldPlace(store *node.Store) *cobra.Command {
	var hold retention.Hold
	cmd := &cobra.Command{
		Use:   "place [PARAM=VALUE...]",
		Short: "Hold a patient's events or a search's, and print the hold's id",
		Example: `  auditkeep hold place --patient Patient/123 --patient 'urn:oid:1.2.3|42' --reason "case 2026-114"
  auditkeep hold place agent=Practitioner/7 date=ge2024-01-01 --reason "inquiry 31"`,
		RunE: func(cmd *cobra.Command, args []string) (err error) {
			if hold.Search, err = holdSearch(hold.Search, args); err != nil {
				return err
			}
			if hold.Search != "" && len(hold.Patients) > 0 {
				return errors.New("give --patient or a search, not both: to narrow a patient's events, put patient=... in the search")
			}
			return node.WithRepository(cmd.Context(), store.OpenExisting, repository.Config{}, func(repo *repository.Repository) error {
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
	hold, err := retention.Place(cmd.Context(), repo, hold, node.LocalCaller())
	if err != nil {
		return err
	}
	fmt.Fprintln(cmd.OutOrStdout(), hold.ID)
	covered, err := retention.Covered(cmd.Context(), repo, hold)
	switch {
	case err != nil:
		fmt.Fprintln(cmd.ErrOrStderr(), "The hold is in force, but its events cannot be counted now:", err)
	case covered == 0:
		fmt.Fprintln(cmd.ErrOrStderr(), "warning: the hold is in force, but covers no event so far: check its spelling")
	default:
		fmt.Fprintf(cmd.ErrOrStderr(), "The hold is in force. Events that it covers so far: %d\n", covered)
	}
	return nil
}

func listHolds(ctx context.Context, repo *repository.Repository) (holds []retention.Hold, err error) {
	err = repo.View(ctx, func(r ledger.Reader) error {
		holds, err = retention.Holds(r)
		return err
	})
	return holds, err
}

var holdColumns = columns[retention.Hold]{
	headings: []string{"ID", "PLACED", "BY", "ON", "REASON"},
	cells: func(h retention.Hold) []string {
		query, _ := url.QueryUnescape(h.Search) // it was checked when the hold was placed
		on := cmp.Or(query, strings.Join(h.Patients, " "))
		return []string{h.ID, h.Placed.Format(time.RFC3339), strconv.Quote(h.By), strconv.Quote(on), strconv.Quote(h.Reason)}
	},
}

func newHoldLift(store *node.Store) *cobra.Command {
	var reason string
	cmd := &cobra.Command{
		Use:     "lift ID",
		Short:   "Lift a hold, so that the next purge may remove its events",
		Example: `  auditkeep hold lift 1207-9f3c41d2a6b0 --reason "case closed"`,
		Args:    cobra.ExactArgs(1),
		RunE: func(cmd *cobra.Command, args []string) error {
			return node.WithRepository(cmd.Context(), store.OpenExisting, repository.Config{}, func(repo *repository.Repository) error {
				if err := retention.Lift(cmd.Context(), repo, args[0], reason, node.LocalCaller()); err != nil {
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
