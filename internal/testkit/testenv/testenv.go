// Package testenv has what all tests share. It finds what they need from outside the module,
// the public corpus and other programs. A missing program skips a test, or fails it when CI=true.
// For the corpus, see Corpus.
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

// Slow skips a test under -short. The reason says what takes the time.
func Slow(tb testing.TB, reason string) {
	tb.Helper()
	if testing.Short() {
		tb.Skip("skipped under -short: " + reason)
	}
}

// Scale returns how many rounds or items a test should use: full, or a tenth of it under -short.
func Scale[N int | uint64](full N) N {
	if testing.Short() {
		return max(1, full/10)
	}
	return full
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
	Check(tb, err)
	return data
}
