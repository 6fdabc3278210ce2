package main

import (
	"io"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/spf13/cobra"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// settle returns a command with its flags as it would find them, and does not run it.
func settle(t *testing.T, file string, args ...string) (*cobra.Command, error) {
	path := filepath.Join(t.TempDir(), "settings.yaml")
	testenv.Check(t, os.WriteFile(path, []byte(file), 0o600))
	root := newRootCommand()
	eachCommand(root, func(cmd *cobra.Command) { cmd.RunE = func(*cobra.Command, []string) error { return nil } })
	root.SetOut(io.Discard)
	root.SetArgs(append(args, "--config", path))
	return root.ExecuteC()
}

func TestTheCommandLineSaysWhichLogIsMeant(t *testing.T) {
	const server, db = "http://127.0.0.1:1", "postgres://127.0.0.1:1/audit"
	for _, c := range []struct {
		name, file, args string
		variables        map[string]string
		want             string // "server", "store" or a part of the error
	}{
		{"a server over the file's folder", "data: d", "search --server " + server, nil, "server"},
		{"a folder over the file's server and token", "server: " + server + "\ntoken: t", "search --data d", nil, "store"},
		{"a folder that its variable has too", "", "search --data d", map[string]string{"data": "d", "server": server}, "store"},
		{"a token in the file, and no server", "token: t", "search", nil, "store"},
		{"both", "", "search --data d --server " + server, nil, "not both"},
		{"a token alone", "", "search --token t", nil, "--token needs --server"},
		{"a folder beside the variable's database", "", "verify --data d", map[string]string{"db": db}, "names a database"},
		{"a folder beside the file's database", "db: " + db, "hold list --data d", nil, "names a database"},
		{"a folder and no database", "db: " + db, "verify --data d --db=", nil, "store"},
		{"the key's folder of a node", "db: " + db, "serve --data d", nil, "store"},
	} {
		t.Run(c.name, func(t *testing.T) {
			for _, flag := range []string{"data", "db", "server", "token"} {
				t.Setenv(variableOf(flag), c.variables[flag])
			}
			got := "store"
			cmd, err := settle(t, c.file, strings.Fields(c.args)...)
			if err == nil && cmd.Flag("server") != nil {
				log := storeOrServer{server: serverFlags{url: cmd.Flag("server").Value.String()}}
				var remote bool
				if remote, err = log.usesServer(cmd.Flags()); remote {
					got = "server"
				}
			}
			if err == nil && got != c.want || err != nil && (!strings.Contains(err.Error(), c.want) || c.want == "server" || c.want == "store") {
				t.Errorf("got the %s and %v, want %s", got, err, c.want)
			}
		})
	}
}

func TestEveryDocumentOfTheFileCounts(t *testing.T) {
	cmd, err := settle(t, "---\npage-size: 7\n---\nretain: 9y\n---\n# the end\n", "serve")
	testenv.Check(t, err)
	if size := cmd.Flag("page-size").Value.String(); size != "7" || !cmd.Flag("retain").Changed {
		t.Errorf("--page-size is %s, and --retain %s", size, cmd.Flag("retain").Value)
	}
}

func TestOnlyStrayVariablesAreUnknown(t *testing.T) {
	for _, name := range []string{"AUDITKEEP_CORPUS", "AUDITKEEP_UPSTREAM", "AUDITKEEP_LISEN"} {
		t.Setenv(name, "x")
		if unknown := slices.Contains(unknownVariables(newRootCommand()), name); unknown != (name == "AUDITKEEP_LISEN") {
			t.Errorf("%s: unknown is %v", name, unknown)
		}
	}
}

func TestTheDeploymentFilesHaveRealSettings(t *testing.T) {
	sample := string(testenv.ReadFile(t, "../../deploy/auditkeep.yaml"))
	_, optional, _ := strings.Cut(sample, "other machines:\n")
	for _, file := range []string{sample, strings.ReplaceAll(optional, "# ", "")} {
		if cmd, err := settle(t, file, "serve"); err != nil || !cmd.Flag("listen").Changed {
			t.Errorf("%v, or no address, in\n%s", err, file)
		}
	}
	serve := newServeCommand()
	setting := regexp.MustCompile(`(?:AUDITKEEP_|serve --)([\w-]+)`)
	for _, path := range []string{"../../Dockerfile", "../../deploy/compose.yaml"} {
		for _, match := range setting.FindAllStringSubmatch(string(testenv.ReadFile(t, path)), -1) {
			if serve.Flag(strings.ReplaceAll(strings.ToLower(match[1]), "_", "-")) == nil {
				t.Errorf("%s: %s is no setting of serve", path, match[0])
			}
		}
	}
}
