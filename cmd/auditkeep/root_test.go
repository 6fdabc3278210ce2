package main

import (
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

func eachCommand(cmd *cobra.Command, visit func(*cobra.Command)) {
	visit(cmd)
	for _, sub := range cmd.Commands() {
		eachCommand(sub, visit)
	}
}

func TestEveryCommandHasAnExampleWithRealFlags(t *testing.T) {
	root := newRootCommand()
	known := flagNames(root)
	eachCommand(root, func(cmd *cobra.Command) {
		if !strings.Contains(cmd.Example, "auditkeep ") {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for word := range strings.FieldsSeq(cmd.Example) {
			if flag, ok := strings.CutPrefix(word, "--"); ok && !slices.Contains(known, strings.Split(flag, "=")[0]) {
				t.Errorf("the example of %s has the unknown flag %s", cmd.CommandPath(), word)
			}
		}
	})
}

// Scripts written against a release must keep working, so a line may be added to this file but never removed.
func TestReleasedCommandsAndFlagsRemain(t *testing.T) {
	for line := range strings.Lines(string(testenv.ReadFile(t, "testdata/released-flags.txt"))) {
		path, flags, _ := strings.Cut(line, ":")
		cmd, _, err := newRootCommand().Find(strings.Fields(path)[1:])
		if err != nil || cmd.CommandPath() != path {
			t.Errorf("%s is gone", path)
			continue
		}
		for name := range strings.FieldsSeq(flags) {
			if cmd.Flag(name) == nil {
				t.Errorf("%s has lost --%s", path, name)
			}
		}
	}
}
