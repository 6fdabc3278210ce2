package testkit

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// wings lists the folders of internal/. Each may import only itself and those before it.
var wings = []string{
	"base", "auth", "fhir", "atna", "event", "ledger", "people", "review", "files", "capture", "synthetic", "server", "testkit",
}

// publicRank places each public package just after the last wing that it may import.
var publicRank = map[string]string{"proof": "base", "client": "fhir", "recorder": "capture"}

const module = "github.com/auditkeep/auditkeep/"

// rankOf returns the place of a path in the module, such as internal/event/search. Commands may import anything.
func rankOf(path string) int {
	folders := strings.Split(path, "/")
	if folders[0] == "internal" {
		return 2 * slices.Index(wings, folders[1])
	}
	if wing, ok := publicRank[folders[0]]; ok {
		return 2*slices.Index(wings, wing) + 1
	}
	return 2 * len(wings)
}

func TestEveryFolderOfInternalIsAWingThatSaysWhatItIsFor(t *testing.T) {
	folders := testenv.Must(os.ReadDir(".."))
	if len(folders) > 14 {
		t.Errorf("internal/ has %d entries", len(folders))
	}
	for _, folder := range folders {
		if !slices.Contains(wings, folder.Name()) {
			t.Errorf("internal/%s is no wing: put it inside one", folder.Name())
		}
		if _, err := os.Stat("../" + folder.Name() + "/doc.go"); err != nil {
			t.Error(err)
		}
	}
}

func TestImportsPointOneWay(t *testing.T) {
	root := os.DirFS("../..")
	checked := 0
	err := fs.WalkDir(root, ".", func(path string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		file := testenv.Must(parser.ParseFile(token.NewFileSet(), path, testenv.Must(fs.ReadFile(root, path)), parser.ImportsOnly))
		for _, spec := range file.Imports {
			imported, ours := strings.CutPrefix(testenv.Must(strconv.Unquote(spec.Path.Value)), module)
			if !ours {
				continue
			}
			checked++
			if rankOf(imported) > rankOf(path) {
				t.Errorf("%s imports %s, of a later wing", path, imported)
			}
		}
		return nil
	})
	testenv.Check(t, err)
	if checked < 100 {
		t.Errorf("only %d imports were checked", checked)
	}
}
