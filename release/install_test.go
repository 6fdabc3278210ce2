package main

import (
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/mod/modfile"
	"golang.org/x/mod/zip"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// `go install ...@VERSION` builds from a module zip, under rules that no build in a checkout applies.
func TestTheModuleCanBeInstalledByVersion(t *testing.T) {
	mod := testenv.Must(modfile.Parse("go.mod", testenv.ReadFile(t, "../go.mod"), nil))
	if len(mod.Replace) > 0 || len(mod.Exclude) > 0 {
		t.Error("go install refuses a module with replace or exclude directives")
	}
	root := testenv.Must(filepath.Abs(".."))
	files, err := zip.CheckDir(root)
	if err != nil {
		t.Errorf("the module's zip cannot be made: %v", err)
	}
	for _, file := range files.Omitted {
		if name := testenv.Must(filepath.Rel(root, file.Path)); !strings.HasPrefix(name, ".") {
			t.Errorf("%s would be left out of the module's zip: %v", name, file.Err)
		}
	}
}
