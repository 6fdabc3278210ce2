package postgres

import (
	"context"
	"errors"
	"fmt"
	"log/slog"

	"github.com/jackc/pgx/v5"
)

// Scrub implements ledger.Store. VACUUM only marks space as free, so the tables
// get new files: see the functions in the schema. The write-ahead log is out of reach.
func (s *Store) Scrub(ctx context.Context) error {
	conn, err := s.connectToScrub(ctx)
	if err != nil {
		return err
	}
	defer s.disconnect(conn)
	for more := true; more; {
		if err := conn.QueryRow(ctx, "SELECT scrub_entries()").Scan(&more); err != nil {
			return classify(err)
		}
	}
	for last := new(int64(-1)); last != nil; {
		if err := conn.QueryRow(ctx, "SELECT scrub_blocks($1)", *last).Scan(&last); err != nil {
			return classify(err)
		}
	}
	err = s.scrubRecords(ctx, conn)
	if errors.Is(err, errTooManyRecords) {
		slog.Warn(err.Error())
		return nil
	}
	return err
}

var errTooManyRecords = errors.New("the table of records is too large to rewrite while the log is in use, " +
	"so deleted rows stay in its files until their space is reused or its owner runs VACUUM FULL auditkeep.record")

// ScrubRecords implements ledger.Store.
func (s *Store) ScrubRecords(ctx context.Context) error {
	conn, err := s.connectToScrub(ctx)
	if err != nil {
		return err
	}
	defer s.disconnect(conn)
	return s.scrubRecords(ctx, conn)
}

func (s *Store) connectToScrub(ctx context.Context) (*pgx.Conn, error) {
	conn, err := s.connect(ctx)
	if err != nil {
		return nil, err
	}
	// Each step must see what was committed while it waited for its locks.
	settings := fmt.Sprintf("SET default_transaction_isolation = 'read committed'; SET auditkeep.lock_attempts = %d", s.limits.scrubAttempts)
	if _, err := conn.Exec(ctx, settings); err != nil {
		s.disconnect(conn)
		return nil, classify(err)
	}
	return conn, nil
}

func (s *Store) scrubRecords(ctx context.Context, conn *pgx.Conn) error {
	var done bool
	if err := conn.QueryRow(ctx, "SELECT scrub_records($1)", s.limits.scrubBytes).Scan(&done); err != nil {
		return classify(err)
	}
	if !done {
		return errTooManyRecords
	}
	return nil
}
