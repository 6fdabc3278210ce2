package postgres

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/ledger"
)

var errDeposed = fmt.Errorf("%w: the connection that held the lead was lost", ledger.ErrUnavailable)

// Lead implements ledger.Store with an advisory lock, on a connection outside
// the pools. The server ends that session, and frees the lock, when it falls silent.
func (s *Store) Lead(ctx context.Context, name string, work func(context.Context) error) error {
	conn, err := s.connect(ctx)
	if err != nil {
		return err
	}
	defer s.disconnect(conn)
	since, err := s.awaitLead(ctx, conn, name)
	if err != nil {
		return err
	}
	leading, depose := context.WithCancelCause(ctx)
	defer depose(nil)
	// The lock is held until work returns, even if it is slow to stop.
	working, done := context.WithCancel(s.closed)
	held := make(chan struct{})
	go func() {
		defer close(held)
		s.holdLead(working, conn, since)
		depose(errDeposed)
	}()
	defer func() {
		done()
		<-held
	}()
	if err = work(leading); err != nil && ctx.Err() == nil && leading.Err() != nil {
		return fmt.Errorf("%w: %w", errDeposed, err)
	}
	return err
}

// awaitLead returns a time that is no later than when the server last heard from the new leader.
func (s *Store) awaitLead(ctx context.Context, conn *pgx.Conn, name string) (time.Time, error) {
	digest := sha256.Sum256([]byte(name))
	key := int64(binary.BigEndian.Uint64(digest[:]))
	silence := fmt.Sprint(s.limits.silence.Milliseconds())
	for {
		asked := time.Now()
		won := false
		attempt, cancel := context.WithTimeout(ctx, s.limits.answer)
		err := conn.QueryRow(attempt, "SELECT set_config('idle_session_timeout', $2, false), pg_try_advisory_lock($1)", key, silence).Scan(nil, &won)
		cancel()
		if err != nil || won {
			return asked, classify(err)
		}
		if !retry.Sleep(ctx, s.limits.heartbeat()/4) {
			return asked, ctx.Err()
		}
	}
}

// holdLead sends heartbeats until ctx ends or the lock may be lost. When they
// go unanswered it gives up one beat before the server would free the lock.
func (s *Store) holdLead(ctx context.Context, conn *pgx.Conn, heard time.Time) {
	for {
		// Reading, in place of sleeping, notices at once when the server ends the session.
		pause, cancel := context.WithDeadline(ctx, heard.Add(s.limits.heartbeat()))
		_ = conn.PgConn().WaitForNotification(pause) // if the connection failed, so does the ping
		cancel()
		lease, cancel := context.WithDeadline(ctx, heard.Add(s.limits.silence-s.limits.heartbeat()))
		heard = time.Now()
		err := conn.Ping(lease)
		cancel()
		if err != nil {
			return
		}
	}
}
