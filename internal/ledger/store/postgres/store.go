// Package postgres keeps a log in a PostgreSQL database, which any number of
// nodes may share. The folder schema has the tables; docs/guides/postgresql.md has the roles and failures.
//
// One advisory lock orders all writes. A group of events holds it for two round trips and a
// commit, and is parsed, validated and compressed before that. So the latency of a commit, with
// its standby, bounds how many groups there are in a second, and groups grow with the load.
package postgres

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// limits are the store's sizes and times. Only tests use others than defaultLimits.
type limits struct {
	// silence is how long a session that holds a lock may be idle before the server ends it.
	silence time.Duration
	// answer is how long a node waits for a connection, and for one answer.
	answer time.Duration
	// partitionRows is the number of positions in a partition of a new log.
	partitionRows int64
	// scrubBytes is the most bytes of records that Scrub copies while everyone waits.
	scrubBytes int64
	// scrubAttempts is how often, about a second apart, Scrub tries for a moment without readers.
	scrubAttempts int
}

var defaultLimits = limits{silence: 5 * time.Second, answer: 10 * time.Second, partitionRows: 1 << 22, scrubBytes: 256 << 20, scrubAttempts: 60}

func (l limits) heartbeat() time.Duration { return l.silence / 5 }

// lock is how long a statement waits for a lock: enough to outlast a holder that hangs.
func (l limits) lock() time.Duration { return l.silence + l.heartbeat() }

// Store is a ledger.Store on PostgreSQL.
type Store struct {
	limits limits
	// writer has one connection of its own, so that no reading holds up a commit.
	readers, writer *pgxpool.Pool
	// direct configures the connections outside the pools.
	direct *pgx.ConnConfig
	// closed ends with Close.
	closed context.Context
	close  context.CancelFunc
}

var _ ledger.Store = (*Store)(nil)

// Open opens the log in the database that a URL names, and starts one there if it has none.
func Open(ctx context.Context, url string) (*Store, error) {
	return open(ctx, url, defaultLimits, (*Store).migrate)
}

// OpenExisting is Open, but fails with ErrNoLog where that would start a log.
func OpenExisting(ctx context.Context, url string) (*Store, error) {
	return open(ctx, url, defaultLimits, func(*Store, context.Context) error { return ErrNoLog })
}

func open(ctx context.Context, url string, limits limits, whenEmpty func(*Store, context.Context) error) (*Store, error) {
	config, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	s := &Store{limits: limits, direct: config.ConnConfig}
	s.closed, s.close = context.WithCancel(context.Background())
	config.AfterConnect = s.configureSession
	single := config.Copy()
	single.MaxConns = 1
	single.MinConns = 0
	single.MinIdleConns = 0
	if s.readers, err = pgxpool.NewWithConfig(s.closed, config); err != nil {
		return nil, err
	}
	if s.writer, err = pgxpool.NewWithConfig(s.closed, single); err != nil {
		s.readers.Close()
		return nil, err
	}
	if err := s.prepareSchema(ctx, whenEmpty); err != nil {
		s.Close()
		return nil, fmt.Errorf("opening database %q on %s: %w", s.direct.Database, s.direct.Host, err)
	}
	return s, nil
}

// View implements ledger.Store. The snapshot is taken by the first read.
func (s *Store) View(ctx context.Context, read func(ledger.Reader) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	t := &transaction{ctx: ctx, store: s, pool: s.readers, opening: beginView}
	// Nothing depends on how a snapshot ends, so the caller does not wait for that.
	defer func() { go t.end() }()
	return read(t)
}

// Update implements ledger.Store.
func (s *Store) Update(ctx context.Context, write func(ledger.Writer) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	t := &transaction{ctx: ctx, store: s, pool: s.writer, opening: beginUpdate}
	defer t.end()
	if _, err := t.Head(); err != nil {
		return err
	}
	if err := write(t); err != nil {
		return err
	}
	return t.commit()
}

// Check implements ledger.Store. The outer query can only read the table, and the inner one uses the index.
func (s *Store) Check(ctx context.Context) error {
	conn, err := s.connect(ctx)
	if err != nil {
		return err
	}
	defer s.disconnect(conn)
	var lost int64
	err = conn.QueryRow(ctx, `SELECT count(*) FROM record AS stored WHERE 1 <> (
		SELECT count(*) FROM record WHERE bucket = stored.bucket AND prefix(key) = prefix(stored.key) AND key = stored.key)`).Scan(&lost)
	if err == nil && lost > 0 {
		return fmt.Errorf("%w: the index record_key is wrong for %d rows", ledger.ErrCorrupt, lost)
	}
	return classify(err)
}

// connect makes a connection outside the pools, for work that keeps it long.
func (s *Store) connect(ctx context.Context) (*pgx.Conn, error) {
	if s.closed.Err() != nil {
		return nil, fmt.Errorf("%w: it is closed", ledger.ErrUnavailable)
	}
	conn, err := pgx.ConnectConfig(ctx, s.direct)
	if err != nil {
		return nil, classify(err)
	}
	if err := s.configureSession(ctx, conn); err != nil {
		s.disconnect(conn)
		return nil, classify(err)
	}
	return conn, nil
}

func (s *Store) disconnect(conn *pgx.Conn) {
	ctx, cancel := context.WithTimeout(context.Background(), s.limits.heartbeat())
	defer cancel()
	_ = conn.Close(ctx) // the server ends the session either way
}

// Close waits for open transactions and closes the connections.
func (s *Store) Close() error {
	s.close()
	s.readers.Close()
	s.writer.Close()
	return nil
}
