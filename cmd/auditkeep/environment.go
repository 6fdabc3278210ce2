package main

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

const (
	variablePrefix = "AUDITKEEP_"
	// corpusVariable belongs to the tests, so a developer's shell has it.
	corpusVariable = variablePrefix + "CORPUS"
)

func variableOf(flag string) string {
	return variablePrefix + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// applyEnvironment gives each flag that the command line did not set the value
// of its variable. A flag that repeats takes one value a line.
func applyEnvironment(flags *pflag.FlagSet) error {
	var errs []error
	flags.VisitAll(func(flag *pflag.Flag) {
		text := os.Getenv(variableOf(flag.Name))
		if flag.Changed || text == "" || flag.Name == "help" || flag.Name == "version" {
			return
		}
		values := []string{text}
		if _, repeats := flag.Value.(pflag.SliceValue); repeats {
			values = strings.FieldsFunc(text, func(r rune) bool { return r == '\n' || r == '\r' })
		}
		noteSource(flags, flag.Name, variableOf(flag.Name))
		for _, value := range values {
			if err := flags.Set(flag.Name, value); err != nil {
				errs = append(errs, fmt.Errorf("%s: %w", variableOf(flag.Name), err))
			}
		}
	})
	return errors.Join(errs...)
}

// flagNames returns the flags of a command and of all below it.
func flagNames(cmd *cobra.Command) (names []string) {
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) { names = append(names, flag.Name) })
	for _, sub := range cmd.Commands() {
		names = append(names, flagNames(sub)...)
	}
	return names
}

// unknownVariables returns the variables that look like settings and are none.
func unknownVariables(root *cobra.Command) (unknown []string) {
	known := []string{corpusVariable}
	for _, flag := range flagNames(root) {
		known = append(known, variableOf(flag))
	}
	for _, variable := range os.Environ() {
		if name, _, _ := strings.Cut(variable, "="); strings.HasPrefix(name, variablePrefix) && !slices.Contains(known, name) {
			unknown = append(unknown, name)
		}
	}
	return unknown
}
