package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/server/directoryapi"
)

func newDirectoryStatus(place *storeOrServer) *cobra.Command {
	cmd := &cobra.Command{
		Use:     "status",
		Short:   "Say what the directory holds, and when it last changed",
		Example: "  auditkeep directory status",
		Args:    cobra.NoArgs,
	}
	ask := func(api directoryapi.API, _ []string) (directory.Status, error) { return api.Status(cmd.Context()) }
	return askDirectory(cmd, place, ask, func(status directory.Status) {
		out := cmd.OutOrStdout()
		fmt.Fprintf(out, "The directory holds %s.\n", describeCounts(status.Counts))
		if !status.Changed.IsZero() {
			fmt.Fprintln(out, "Last change:", status.Changed.Format(time.RFC3339))
		}
		if !status.ContactArrived.IsZero() {
			fmt.Fprintln(out, "Last new or changed contact:", status.ContactArrived.Format(time.RFC3339))
		}
	})
}

// describeCounts names what there is, as in "2 patients, 1 unit".
func describeCounts(c directory.Counts) string {
	kinds := []struct {
		count int64
		noun  string
	}{
		{c.Patients, "patient"}, {c.Staff, "staff member"}, {c.Jobs, "job"}, {c.Relatives, "relative"},
		{c.Units, "unit"}, {c.Contacts, "contact"}, {c.Links, "link"},
	}
	var parts []string
	for _, kind := range kinds {
		if kind.count > 0 {
			parts = append(parts, terminal.Count(kind.count, kind.noun))
		}
	}
	return cmp.Or(strings.Join(parts, ", "), "no records")
}

func newDirectoryFind(place *storeOrServer) *cobra.Command {
	limit := count(directoryapi.DefaultLimit)
	cmd := &cobra.Command{
		Use:   "find TEXT",
		Short: "Find patients and staff by a part of a name, a date of birth or an id",
		Example: `  auditkeep directory find ann lee
  auditkeep directory find "943 476 5919" --output json`,
		Args: cobra.MinimumNArgs(1),
	}
	cmd.Flags().Var(&limit, "limit", "the most people to show")
	ask := func(api directoryapi.API, words []string) (directoryapi.Found, error) {
		return api.Find(cmd.Context(), strings.Join(words, " "), int(limit))
	}
	return askDirectory(cmd, place, ask, func(found directoryapi.Found) {
		messages := cmd.ErrOrStderr()
		printWarnings(messages, found.Warnings)
		if len(found.People) == 0 {
			fmt.Fprintln(messages, "Nobody in the directory or the log has that name or id.")
			return
		}
		printPeople(cmd, found.People...)
		if found.More {
			fmt.Fprintln(messages, "There may be more: type more of the name, or raise --limit.")
		}
	})
}

func printPeople(cmd *cobra.Command, people ...directoryapi.Person) {
	rows := [][]string{{"NAME", "BORN", "IS", "IDS"}}
	for _, p := range people {
		var is []string
		if p.Patient {
			is = append(is, "patient")
		}
		if p.Staff {
			is = append(is, cmp.Or(p.Role, "staff"))
		}
		if p.Unit != "" {
			is = append(is, p.Unit)
		}
		rows = append(rows, []string{cmp.Or(p.Name, "-"), cmp.Or(p.BirthDate, "-"), cmp.Or(strings.Join(is, ", "), "-"), strings.Join(p.IDs, ", ")})
	}
	fmt.Fprint(cmd.OutOrStdout(), terminal.Table(rows))
}
