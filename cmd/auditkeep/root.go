package main

import (
	"github.com/spf13/cobra"
)

func newRootCommand() *cobra.Command {
	root := &cobra.Command{
		Use:   "auditkeep",
		Short: "An audit record repository for health care",
		Long: `Auditkeep records who touched which patient's data, proves that record unaltered,
and answers questions about it.

Every flag is also an environment variable: --max-entries is AUDITKEEP_MAX_ENTRIES.
A flag wins over its variable, and that over the file of --config.
Exit status: 0 fine, 1 the input or log failed the check, 2 could not run.`,
		Example:           "  auditkeep serve",
		Version:           release(),
		SilenceUsage:      true,
		SilenceErrors:     true,
		PersistentPreRunE: applySettings,
	}
	root.PersistentFlags().String("config", "", "YAML `file` of flags and their values")
	addGroup(root, "Record and search:", newServeCommand(), newTokenCommand(), newSourcesCommand(), newImportCommand(), newSearchCommand(), newExportCommand(), newProxyCommand())
	addGroup(root, "Check and convert files:", newValidateCommand(), newConvertCommand(), newProfilesCommand())
	addGroup(root, "Review and prove:", newReportCommand(), newDirectoryCommand(), newRulesCommand(), newVerifyCommand(), newKeygenCommand(), newRotateCommand())
	addGroup(root, "Keep the log:", newBackupCommand(), newRestoreCommand(), newReindexCommand(), newMigrateCommand(), newPurgeCommand(), newHoldCommand())
	root.AddCommand(newVersionCommand())
	return root
}

func addGroup(root *cobra.Command, title string, commands ...*cobra.Command) {
	root.AddGroup(&cobra.Group{ID: title, Title: title})
	for _, cmd := range commands {
		cmd.GroupID = title
	}
	root.AddCommand(commands...)
}
