package pgtest

import (
	"context"
	"sync"
	"testing"

	"github.com/auditkeep/auditkeep/internal/testkit/testenv"
)

// Shared is one server for all of a package's tests that do not stop or
// break theirs. It never crashes, so it spares them the wait for the disk.
type Shared struct {
	// Settings are as in Options.
	Settings []string

	once   sync.Once
	server *Server
	err    error
}

// Server starts the server on the first call, or ends the test if PostgreSQL is missing.
func (s *Shared) Server(tb testing.TB) *Server {
	tb.Helper()
	testenv.Slow(tb, "it starts PostgreSQL")
	s.once.Do(func() {
		s.server, s.err = Start(context.Background(), Options{Settings: append([]string{"fsync=off"}, s.Settings...)})
	})
	checkStarted(tb, s.err)
	return s.server
}

// Close removes the server, if one was started. It is for TestMain.
func (s *Shared) Close() {
	if s.server != nil {
		_ = s.server.Close() // no test is left to fail
	}
}
