package testenv

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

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
