package main

import (
	"github.com/spf13/cobra"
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
	return cmd
}
