package pgtest

import (
	"errors"
	"strings"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// New starts a server that ends with the test, or ends the test if PostgreSQL is missing.
func New(tb testing.TB, settings ...string) *Server {
	tb.Helper()
	testenv.Slow(tb, "it starts PostgreSQL")
	s, err := Start(tb.Context(), Options{Settings: settings})
	return forTest(tb, s, err)
}

func checkStarted(tb testing.TB, err error) {
	tb.Helper()
	if errors.Is(err, ErrNotInstalled) {
		testenv.Missing(tb, err.Error())
	}
	if err != nil {
		tb.Fatal(err)
	}
}

func forTest(tb testing.TB, s *Server, err error) *Server {
	tb.Helper()
	checkStarted(tb, err)
	tb.Cleanup(func() {
		if err := s.Close(); err != nil {
			tb.Error(err)
		}
	})
	return s
}

// SQLExamples returns the SQL blocks of a Markdown file.
func SQLExamples(tb testing.TB, path string) (blocks []string) {
	tb.Helper()
	for _, rest := range strings.Split(string(testenv.ReadFile(tb, path)), "```sql")[1:] {
		block, _, _ := strings.Cut(rest, "```")
		blocks = append(blocks, block)
	}
	return blocks
}

// As returns a URL with another role in place of the superuser.
func As(role, url string) string { return strings.Replace(url, "//postgres@", "//"+role+"@", 1) }
