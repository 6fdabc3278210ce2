// Package testenv finds what tests need from outside the module: the public
// corpus and other programs. What is missing skips a test, or fails it in CI.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Missing ends a test that lacks something: a skip, or a failure when CI=true.
func Missing(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatal(reason)
	}
	tb.Skip(reason)
}

// Corpus returns the path of a file or folder in the public corpus.
func Corpus(tb testing.TB, elem ...string) string {
	tb.Helper()
	root := os.Getenv("AUDITKEEP_CORPUS")
	if root == "" {
		Missing(tb, "AUDITKEEP_CORPUS does not name the public corpus")
	}
	path := filepath.Join(append([]string{root}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		Missing(tb, "the public corpus is incomplete: "+err.Error())
	}
	return path
}

// CorpusFiles returns the corpus files that match a pattern, of which there must be some.
func CorpusFiles(tb testing.TB, pattern string) []string {
	tb.Helper()
	paths, err := filepath.Glob(filepath.Join(Corpus(tb), pattern))
	if err != nil || len(paths) == 0 {
		tb.Fatalf("no corpus file matches %s (%v)", pattern, err)
	}
	return paths
}

// Program returns the path of the first of the named programs that is installed.
func Program(tb testing.TB, names ...string) string {
	tb.Helper()
	for _, name := range names {
		for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
			if path, err := exec.LookPath(candidate); err == nil {
				return path
			}
		}
	}
	Missing(tb, names[0]+" is not installed")
	return ""
}

// ReadFile returns a file's content.
func ReadFile(tb testing.TB, path string) []byte {
	tb.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		tb.Fatal(err)
	}
	return data
}
