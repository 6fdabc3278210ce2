package main

import (
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

// A flag's Changed is true wherever its value came from, so annotations tell the sources apart.
const (
	// typedAnnotation marks the flags of the command line.
	typedAnnotation = "typed"
	// sourceAnnotation names the variable, or the file and line, that set any other flag.
	sourceAnnotation = "source"
)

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
	// With a database, serve uses --data as the folder of the key. Any other command would ignore it, and work on the wrong log.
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

func noteSource(flags *pflag.FlagSet, name, source string) {
	_ = flags.SetAnnotation(name, sourceAnnotation, []string{source}) // it exists
}

// warnOfUntypedConfirmation warns if a step that cannot be undone is confirmed only by a variable
// or the file of --config, which may have been meant for another run. The names are those of one
// confirming flag and its synonyms.
func warnOfUntypedConfirmation(cmd *cobra.Command, names ...string) {
	var untyped []*pflag.Flag
	for _, name := range names {
		flag := cmd.Flag(name)
		if flag.Value.String() != "true" {
			continue
		}
		if onCommandLine(cmd.Flags(), name) {
			return
		}
		untyped = append(untyped, flag)
	}
	for _, flag := range untyped {
		fmt.Fprintf(cmd.ErrOrStderr(), "warning: --%s was not on the command line: it comes from %s\n", flag.Name, flag.Annotations[sourceAnnotation][0])
	}
}
