package main

import (
	"github.com/spf13/cobra"
)

// commands is filled by each command's file.
var commands []func() *cobra.Command

func newRootCommand() *cobra.Command {
	var configFile string
	root := &cobra.Command{
		Use:   "auditkeep",
		Short: "An audit record repository for health care",
		Long: `Auditkeep records who touched which patient's data, proves that record unaltered,
and answers questions about it.

Every flag is also an environment variable: --max-entries is AUDITKEEP_MAX_ENTRIES.
A flag wins over its variable, and that over the file of --config.
Exit status: 0 fine, 1 the input or log failed the check, 2 could not run.`,
		Example:       "  auditkeep serve",
		Version:       release(),
		SilenceUsage:  true,
		SilenceErrors: true,
		PersistentPreRunE: func(cmd *cobra.Command, _ []string) error {
			if err := applyEnvironment(cmd.Flags()); err != nil || configFile == "" {
				return err
			}
			return applyConfigFile(cmd, configFile)
		},
	}
	root.PersistentFlags().StringVar(&configFile, "config", "", "YAML `file` of flags and their values")
	for _, newCommand := range commands {
		root.AddCommand(newCommand())
	}
	return root
}
