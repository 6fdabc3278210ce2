package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/event/identity"
	"github.com/auditkeep/auditkeep/internal/event/search"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/ledger/retention"
	"github.com/auditkeep/auditkeep/internal/people/directory"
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
	cmd.Flags().StringArrayVar(&hold.Patients, "patient", nil, "an `id` or a name; repeat it for each id that the directory does not link")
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
	hold, err := directory.New(repo).PlaceHold(cmd.Context(), hold, node.LocalCaller())
	if err != nil {
		return err
	}
	fmt.Fprintln(cmd.OutOrStdout(), hold.ID)
	messages := cmd.ErrOrStderr()
	covered, err := retention.Covered(cmd.Context(), repo, hold)
	switch {
	case err != nil:
		fmt.Fprintln(messages, "The hold is in force, but its events cannot be counted now:", err)
	case covered == 0 && matchesNobody(hold):
		fmt.Fprintln(messages, "warning: the hold is in force, but matches nobody and covers no event so far: check its spelling")
	case covered == 0:
		fmt.Fprintln(messages, "warning: the hold is in force, but covers no event so far: check its spelling")
	default:
		fmt.Fprintf(messages, "The hold is in force. Events that it covers so far: %d\n", covered)
	}
	if len(hold.Patients) == 0 {
		return nil
	}
	fmt.Fprintln(messages, "Ids that it covers:", terminal.Safe(strings.Join(heldIDs(hold), ", ")))
	matches, err := whomHeld(cmd, repo, hold)
	if err != nil {
		fmt.Fprintln(messages, "Whom it matches cannot be said now:", printable(err))
	}
	for _, match := range matches {
		fmt.Fprintln(messages, terminal.Safe(match))
	}
	return nil
}

// whomHeld says whom each of a hold's texts stands for. If that names anyone, it is recorded as a reading.
func whomHeld(cmd *cobra.Command, repo *repository.Repository, hold retention.Hold) (sentences []string, err error) {
	var shown []directory.Found
	err = directory.New(repo).Read(cmd.Context(), func(v *directory.View) error {
		for _, text := range hold.Patients {
			answer, err := v.Resolve(directory.Question{Role: identity.Patient, Texts: []string{text}})
			if errors.As(err, new(*directory.TextError)) {
				continue // it is held as a search would read it
			}
			if err != nil {
				return err
			}
			found := answer.Candidates
			for _, p := range answer.People {
				found = append(found, directory.FoundOf(p))
			}
			shown = append(shown, found...)
			switch {
			case len(found) > 1:
				sentences = append(sentences, fmt.Sprintf("warning: %q matches several people, and all are held: %s", text, labelsOf(found)))
			case len(found) == 1:
				sentences = append(sentences, fmt.Sprintf("%q is %s.", text, labelsOf(found)))
			case answer.Nobody() && len(hold.Patients) > 1:
				sentences = append(sentences, fmt.Sprintf("warning: %q matches nobody so far", text))
			}
		}
		return nil
	})
	if err == nil && len(shown) > 0 {
		reading := newDirectoryReading(cmd, repo)
		for _, found := range shown {
			for _, id := range found.PatientIDs {
				reading.Names(id.PatientReference())
			}
		}
		err = reading.Record(cmd.Context())
	}
	if err != nil {
		return nil, err
	}
	return sentences, nil
}

func labelsOf(people []directory.Found) string {
	labels := make([]string, len(people))
	for i, found := range people {
		labels[i] = found.Label()
	}
	return strings.Join(labels, "; ")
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
