package testenv

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// Corpus returns the path of a file or folder in the public corpus, which is the folder that
// AUDITKEEP_CORPUS names, or else ../shared beside the module. If there is no corpus the test is
// skipped, even in CI. If there is one, a part that it lacks counts as Missing.
func Corpus(tb testing.TB, elem ...string) string {
	tb.Helper()
	root := corpusRoot()
	if root == "" {
		noteSkip(tb)
		tb.Skip("no public corpus: set AUDITKEEP_CORPUS, or put it in ../shared")
	}
	path := filepath.Join(append([]string{root}, elem...)...)
	if _, err := os.Stat(path); err != nil {
		Missing(tb, "the public corpus is incomplete: "+err.Error())
	}
	return path
}

// noteSkip adds the test to the file that CORPUS_SKIP_LIST names, from which .ci/run says what it skipped.
func noteSkip(tb testing.TB) {
	path := os.Getenv("CORPUS_SKIP_LIST")
	if path == "" {
		return
	}
	list, err := os.OpenFile(path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o600)
	Check(tb, err)
	_, err = fmt.Fprintln(list, "."+strings.TrimPrefix(startDir, moduleRoot(startDir)), tb.Name())
	Check(tb, errors.Join(err, list.Close()))
}

// startDir is the folder of the package under test. It is read at once, since tests may change it.
var startDir, _ = os.Getwd()

// corpusRoot returns the folder of the corpus, or "" if there is none. .ci/run applies the same rule.
func corpusRoot() string {
	module := moduleRoot(startDir)
	if named := os.Getenv("AUDITKEEP_CORPUS"); named != "" {
		if filepath.IsAbs(named) {
			return named
		}
		return filepath.Join(module, named) // each package's tests run in another folder
	}
	// Some unrelated folder may be called shared, so it must also have the corpus's two main parts.
	beside := filepath.Join(module, "..", "shared")
	if exists(filepath.Join(beside, "fhir")) && exists(filepath.Join(beside, "atna")) {
		return beside
	}
	return ""
}

// moduleRoot returns the nearest folder at or above dir that has a go.mod, or else the topmost one.
func moduleRoot(dir string) string {
	for !exists(filepath.Join(dir, "go.mod")) && filepath.Dir(dir) != dir {
		dir = filepath.Dir(dir)
	}
	return dir
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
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

// Row is a line of one of the corpus's indexes, by the names of its columns.
type Row map[string]string

// List returns the values of a cell that may have several, without the index's words for none.
func (r Row) List(column string) []string {
	return slices.DeleteFunc(strings.Split(r[column], " ;; "), func(value string) bool {
		return value == "-" || value == "(empty)" || value == "<none>"
	})
}

// CorpusIndex returns the rows of index.tsv in a folder of the corpus.
func CorpusIndex(tb testing.TB, folder string) (rows []Row) {
	tb.Helper()
	lines := strings.Split(strings.TrimSpace(string(ReadFile(tb, Corpus(tb, folder, "index.tsv")))), "\n")
	columns := strings.Split(lines[0], "\t")
	for _, line := range lines[1:] {
		row := Row{}
		for i, cell := range strings.Split(line, "\t") {
			row[columns[i]] = cell
		}
		rows = append(rows, row)
	}
	return rows
}

// AuditMessages returns the rows of atna/messages that are DICOM or RFC 3881 messages.
func AuditMessages(tb testing.TB) []Row {
	tb.Helper()
	rows := slices.DeleteFunc(CorpusIndex(tb, "atna/messages"), func(row Row) bool { return row["dialect"] == "xsd" || row["dialect"] == "fhir-r4" })
	if len(rows) < 61 {
		tb.Fatalf("the index lists only %d messages", len(rows))
	}
	return rows
}
