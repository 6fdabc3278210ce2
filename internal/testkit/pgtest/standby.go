package pgtest

import (
	"context"
	"errors"
	"fmt"
	"testing"
)

// Standby copies s and starts a standby that ends with the test.
// From then on a commit on s waits until the standby has flushed it.
func (s *Server) Standby(tb testing.TB) *Server {
	tb.Helper()
	standby, err := s.startStandby(tb.Context())
	return forTest(tb, standby, err)
}

func (s *Server) startStandby(ctx context.Context) (*Server, error) {
	standby, err := create(ctx, s.options, "pg_basebackup", "--dbname="+s.URL("postgres"), "--write-recovery-conf", "--checkpoint=fast")
	if err != nil {
		return nil, err
	}
	// Set after the copy, so that the standby, once promoted, waits for no standby of its own.
	err = errors.Join(
		s.Exec(ctx, "postgres", "ALTER SYSTEM SET synchronous_standby_names = '*'"),
		s.Exec(ctx, "postgres", "SELECT pg_reload_conf()"),
	)
	if err == nil {
		err = s.await(ctx, "SELECT count(*) > 0 FROM pg_stat_replication WHERE sync_state = 'sync' AND state = 'streaming'")
	}
	if err != nil {
		return nil, errors.Join(err, standby.Close())
	}
	return standby, nil
}

// Promote makes a standby the primary, and waits until it takes writes.
func (s *Server) Promote(ctx context.Context) error {
	if err := s.run(ctx, "pg_ctl", "promote", "--no-wait"); err != nil {
		return err
	}
	return s.await(ctx, "SELECT NOT pg_is_in_recovery()")
}

// FailoverURL returns a URL for a database on whichever of the two servers takes writes.
func FailoverURL(primary, standby *Server, database string) string {
	return fmt.Sprintf("postgres://postgres@127.0.0.1:%d,127.0.0.1:%d/%s?sslmode=disable&target_session_attrs=read-write",
		primary.Port, standby.Port, database)
}
