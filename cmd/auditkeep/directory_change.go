package main

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/server/directoryapi"
)

// idFlags name ids together with their role.
type idFlags struct {
	cmd             *cobra.Command
	patients, users []string
}

func addIDFlags(cmd *cobra.Command) *idFlags {
	f := &idFlags{cmd: cmd}
	cmd.Flags().StringArrayVar(&f.patients, "patient", nil, "an `ID` that is a patient's, where a user could have it too")
	cmd.Flags().StringArrayVar(&f.users, "user", nil, "an `ID` that is a user's, where a patient could have it too")
	return f
}

// with takes the flags only from the command line: a setting that was meant for reports must not link or forget anyone.
func (f *idFlags) with(args []string) directoryapi.IDs {
	ids := directoryapi.IDs{Any: args}
	if onCommandLine(f.cmd.Flags(), "patient") {
		ids.Patients = f.patients
	}
	if onCommandLine(f.cmd.Flags(), "user") {
		ids.Users = f.users
	}
	return ids
}

// addChangeFlags returns what makes a link or an unlink of the arguments.
func addChangeFlags(cmd *cobra.Command) func(args []string) directoryapi.Change {
	ids := addIDFlags(cmd)
	reason := cmd.Flags().String("reason", "", "why; this `text` stays in the log for ever, with the ids")
	return func(args []string) directoryapi.Change {
		return directoryapi.Change{IDs: ids.with(args), Reason: cmp.Or(strings.TrimSpace(*reason), "none given to "+cmd.CommandPath())}
	}
}

func newDirectoryLink(place *storeOrServer) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "link ID ID...",
		Short: "Say that some ids are one person's",
		Example: `  auditkeep directory link Patient/123 'urn:oid:1.2.3|42' --reason "checked with admissions"
  auditkeep directory link --patient 4711 --user jlee --reason "a nurse who is also a patient"`,
	}
	change := addChangeFlags(cmd)
	ask := func(api directoryapi.API, args []string) (directoryapi.Linked, error) {
		return api.Link(cmd.Context(), change(args))
	}
	return askDirectory(cmd, place, ask, func(linked directoryapi.Linked) {
		printWarnings(cmd.ErrOrStderr(), linked.Warnings)
		fmt.Fprintln(cmd.OutOrStdout(), "The ids are linked.")
		if linked.Person != nil {
			printPeople(cmd, *linked.Person)
		}
	})
}

func newDirectoryUnlink(place *storeOrServer) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "unlink ID",
		Short: "Part an id from the person whom it is linked to",
		Long: `Part an id from the person whom it is linked to, by an officer or by a source.
Later imports do not undo it. A hold keeps every id that it has covered.`,
		Example: `  auditkeep directory unlink 'urn:oid:1.2.3|42' --reason "merged in error"`,
	}
	change := addChangeFlags(cmd)
	ask := func(api directoryapi.API, args []string) (directoryapi.Linked, error) {
		return api.Unlink(cmd.Context(), change(args))
	}
	return askDirectory(cmd, place, ask, func(linked directoryapi.Linked) {
		printWarnings(cmd.ErrOrStderr(), linked.Warnings)
		p := linked.Person
		if p != nil && len(p.IDs) > 1 {
			fmt.Fprintln(cmd.OutOrStdout(), "The id is unlinked, but still stands with others. If they are not one person's, unlink it again.")
		} else {
			fmt.Fprintln(cmd.OutOrStdout(), "The id is unlinked, and now stands alone.")
		}
		if p != nil {
			printPeople(cmd, *p)
		}
	})
}

func newDirectoryForget(place *storeOrServer) *cobra.Command {
	cmd := &cobra.Command{
		Use:   "forget ID",
		Short: "Remove a person from the directory and from the store's files",
		Long: `Remove all that the directory has of the person with this id, under any of their ids.
It cannot be undone. Their events stay, and so do the holds on them.`,
		Example: "  auditkeep directory forget https://ehr.example.org/fhir/Patient/123",
	}
	ids := addIDFlags(cmd)
	ask := func(api directoryapi.API, args []string) (directoryapi.Forgotten, error) {
		return api.Forget(cmd.Context(), ids.with(args))
	}
	return askDirectory(cmd, place, ask, func(forgotten directoryapi.Forgotten) {
		printWarnings(cmd.ErrOrStderr(), forgotten.Warnings)
		out := cmd.OutOrStdout()
		fmt.Fprintf(out, "The person is forgotten: %s went, with their names, ids, links and contacts.\n", terminal.Count(forgotten.Removed, "record"))
		if forgotten.Updated > 0 {
			fmt.Fprintf(out, "Their ids were also taken out of %s of other people.\n", terminal.Count(forgotten.Updated, "record"))
		}
		fmt.Fprintln(out, "Their events stay in the log, and holds on them stay in force. A source that still has them brings them back at its next import.")
	})
}
