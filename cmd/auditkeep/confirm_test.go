package main

import (
	"os"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// execute runs a command in the current folder, and returns all that it printed.
func execute(t *testing.T, args string) string {
	t.Helper()
	var printed strings.Builder
	root := newRootCommand()
	root.SetOut(&printed)
	root.SetErr(&printed)
	root.SetArgs(strings.Fields(args))
	if err := root.ExecuteContext(t.Context()); err != nil {
		t.Fatalf("%s: %v", args, err)
	}
	return printed.String()
}

func TestAConfirmationThatWasNotTypedWorksAndIsNamed(t *testing.T) {
	const purge, dryRun, purged, rotated = "purge --before 2020-01-01", "would purge", "purged 0 entries", "The key was changed"
	for _, c := range []struct{ name, args, variable, file, result, source string }{
		{"none", purge, "", "", dryRun, ""},
		{"typed", purge + " --confirm", "", "", purged, ""},
		{"a variable", purge, "AUDITKEEP_CONFIRM", "", purged, "AUDITKEEP_CONFIRM"},
		{"the synonym's variable", purge + " --confirm=false", "AUDITKEEP_YES", "", purged, "AUDITKEEP_YES"},
		{"the file", purge, "", "zone: UTC\nconfirm: true", purged, "shared.yaml:2"},
		{"the file says no", purge, "", "confirm: false", dryRun, ""},
		{"typed as well", purge + " --yes", "AUDITKEEP_CONFIRM", "", purged, ""},
		{"overruled", purge + " --confirm=false", "AUDITKEEP_CONFIRM", "", dryRun, ""},
		{"a lost key", "rotate new.key", "AUDITKEEP_KEY_LOST", "", rotated, "AUDITKEEP_KEY_LOST"},
		{"a lost history", "rotate new.key --key-lost", "", "history-lost: true", rotated, "shared.yaml:1"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Chdir(t.TempDir())
			execute(t, "token create --name first")
			execute(t, "export --evidence") // gives the log its key
			testenv.Check(t, os.WriteFile("shared.yaml", []byte(c.file), 0o600))
			if c.variable != "" {
				t.Setenv(c.variable, "true")
			}
			printed := execute(t, c.args+" --config shared.yaml")
			_, warning, _ := strings.Cut(printed, "was not on the command line: it comes from ")
			source, _, _ := strings.Cut(warning, "\n")
			if source != c.source || !strings.Contains(printed, c.result) {
				t.Errorf("want %q and the source %q in:\n%s", c.result, c.source, printed)
			}
		})
	}
}
