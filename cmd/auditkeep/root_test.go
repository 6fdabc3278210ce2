package main

import (
	"os/exec"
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

// The layers are read from the architecture page, so that it cannot go stale.
func TestImportsPointOneWay(t *testing.T) {
	const module = "github.com/auditkeep/auditkeep/"
	_, page, _ := strings.Cut(string(testenv.ReadFile(t, "../../docs/architecture.md")), "| Layer |")
	table, _, _ := strings.Cut(page, "\n\n")
	layers := map[string]int{}
	for layer, row := range strings.Split(table, "\n")[2:] {
		for name := range strings.SplitSeq(strings.Split(row, "|")[2], ",") {
			layers[strings.Trim(name, " `")] = layer
		}
	}
	layerOf := func(path string) int {
		name := strings.TrimPrefix(strings.TrimPrefix(path, module), "internal/")
		for ; ; name = name[:strings.LastIndex(name, "/")] {
			if layer, ok := layers[name]; ok {
				return layer
			} else if !strings.Contains(name, "/") {
				t.Errorf("%s is in no layer", path)
				return 0
			}
		}
	}
	listing, err := exec.Command("go", "list", "-deps", "-f", `{{.ImportPath}} {{join .Imports " "}}`, ".").Output()
	if err != nil {
		t.Fatal(err)
	}
	checked := 0
	for line := range strings.Lines(string(listing)) {
		paths := strings.Fields(line)
		for _, imported := range paths[1:] {
			if !strings.HasPrefix(imported, module) {
				continue
			}
			if checked++; layerOf(imported) > layerOf(paths[0]) {
				t.Errorf("%s imports %s, of a later layer", paths[0], imported)
			}
		}
	}
	if checked < 100 {
		t.Errorf("only %d imports were checked", checked)
	}
}
