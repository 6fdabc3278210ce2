package main

import (
	"errors"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// typedAnnotation marks the flags of the command line. Changed is true for those of a variable or the file as well.
const typedAnnotation = "typed"

// applySettings completes a command's flags from the environment, and then from the file of --config.
func applySettings(cmd *cobra.Command, _ []string) error {
	flags := cmd.Flags()
	flags.Visit(func(flag *pflag.Flag) {
		_ = flags.SetAnnotation(flag.Name, typedAnnotation, []string{"true"}) // it exists
	})
	if err := applyEnvironment(flags); err != nil {
		return err
	}
	if path := cmd.Flag("config").Value.String(); path != "" {
		if err := applyConfigFile(cmd, path); err != nil {
			return err
		}
	}
	// Only to serve is --data beside a database no more than the key's folder. Any other command would work on the wrong log.
	if cmd.Name() != "serve" && onCommandLine(flags, "data") && !onCommandLine(flags, "db") && cmd.Flag("db").Value.String() != "" {
		return errors.New("--data names a folder, but " + variableOf("db") + " or --config names a database: " +
			"add --db= to work on the folder, or leave out --data to work on the database")
	}
	return nil
}

func onCommandLine(flags *pflag.FlagSet, name string) bool {
	flag := flags.Lookup(name)
	return flag != nil && flag.Annotations[typedAnnotation] != nil
}
