package main

import (
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/base/terminal"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/internal/people/directory"
	"github.com/auditkeep/auditkeep/internal/server/directoryapi"
	"github.com/auditkeep/auditkeep/internal/server/node"
)

func newDirectoryCommand() *cobra.Command {
	var place storeOrServer
	cmd := &cobra.Command{
		Use:   "directory",
		Short: "Keep the directory of patients, staff, units and visits",
		Long: `The directory says which ids are one person's, what people are called, where staff work
and who was in whose care. Reports, holds and detection use it for all of history.`,
		Example: "  auditkeep directory import --base https://ehr.example.org/fhir export/",
		Args:    cobra.NoArgs,
		RunE:    func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	place.addFlags(cmd.PersistentFlags())
	cmd.AddCommand(newDirectoryImport(&place), newDirectoryPull(&place), newDirectoryStatus(&place), newDirectoryFind(&place))
	cmd.AddCommand(newDirectoryLink(&place), newDirectoryUnlink(&place), newDirectoryForget(&place))
	return cmd
}

// withDirectory runs work on the directory of a server, or of the store that open gives.
func withDirectory(cmd *cobra.Command, place *storeOrServer, open node.Opener, work func(directoryapi.API) error) error {
	remote, err := place.usesServer(cmd.Flags())
	if err != nil {
		return err
	}
	if remote {
		server, err := place.server.connect()
		if err != nil {
			return err
		}
		return work(directoryapi.Client{Server: server})
	}
	return node.WithRepository(cmd.Context(), open, repository.Config{}, func(repo *repository.Repository) error {
		return work(&directoryapi.Service{Repository: repo, Directory: directory.New(repo), Caller: node.LocalCaller(), Reading: newDirectoryReading(cmd, repo)})
	})
}

func newDirectoryReading(cmd *cobra.Command, repo *repository.Repository) *repository.Reading {
	return repo.NewReading(directory.ReadSubtype, node.LocalCaller(), "", cmd.CommandPath())
}

// askDirectory completes a command that asks the directory one thing, and prints the answer as JSON or by printText.
func askDirectory[T any](cmd *cobra.Command, place *storeOrServer, ask func(directoryapi.API, []string) (T, error), printText func(T)) *cobra.Command {
	output := newChoice("text", "json")
	cmd.Flags().Var(output, "output", "text or json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return withDirectory(cmd, place, place.store.OpenExisting, func(api directoryapi.API) error {
			answer, err := ask(api, args)
			if err != nil {
				return err
			}
			if output.value == "json" {
				return printJSON(cmd.OutOrStdout(), answer)
			}
			printText(answer)
			return nil
		})
	}
	return cmd
}

func printWarnings(messages io.Writer, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(messages, "warning:", terminal.Safe(warning))
	}
}
