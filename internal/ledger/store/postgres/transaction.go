package postgres

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// Advisory locks in the form with two keys. The first is "AKLG".
const (
	lockSpace  = "1095453767"
	writeLock  = lockSpace + ", 1"
	schemaLock = lockSpace + ", 2"
)

// beginView locks before the snapshot is taken. Dropping or rewriting a table
// would change a snapshot, and so is done only while no one holds this lock.
func beginView(b *pgx.Batch) {
	b.Queue("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY")
	b.Queue("LOCK TABLE ONLY entry IN ACCESS SHARE MODE")
}

// beginUpdate needs READ COMMITTED, to see what was committed while it waited for the lock.
func beginUpdate(b *pgx.Batch) {
	b.Queue("BEGIN ISOLATION LEVEL READ COMMITTED")
	b.Queue("SELECT pg_advisory_xact_lock(" + writeLock + ")")
}

// transaction is the ledger.Reader and ledger.Writer of one transaction.
// Statements are queued, and go to the server together when an answer is needed.
type transaction struct {
	ctx     context.Context
	store   *Store
	pool    *pgxpool.Pool
	opening func(*pgx.Batch)

	queued pgx.Batch
	puts   recordPuts
	// extraTime is what the queued statements may take beyond the usual.
	extraTime time.Duration
	// plansEachTime is set once this transaction has asked for custom plans; see queryPartitions.
	plansEachTime bool

	// These are known from the first round trip on.
	storedHead
	begun bool
	// failed is the first failure, after which nothing more is sent.
	failed error

	// mu keeps the heartbeat off the connection while it is in use.
	mu        sync.Mutex
	conn      *pgxpool.Conn
	heartbeat *time.Timer
}

// send sends what is queued, in one round trip.
func (t *transaction) send() error {
	if t.failed == nil {
		t.failed = t.ctx.Err()
	}
	if t.failed != nil {
		return t.failed
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.begun {
		t.failed = classify(t.exchange(&t.queued))
	} else {
		t.failed = classify(t.begin())
		if t.failed == nil {
			t.begun = true
			t.heartbeat = time.AfterFunc(t.store.limits.heartbeat(), t.beat)
		}
	}
	t.queued = pgx.Batch{}
	t.extraTime = 0
	return t.failed
}

// begin opens the transaction in front of what is queued. That changes nothing, so it may be repeated.
func (t *transaction) begin() error {
	const attempts = 3
	for attempt := 1; ; attempt++ {
		if err := t.acquire(); err != nil {
			return err
		}
		var batch pgx.Batch
		t.opening(&batch)
		batch.Queue(selectHead).QueryRow(t.scanHead)
		for _, q := range t.queued.QueuedQueries {
			batch.Queue(q.SQL, q.Arguments...).Fn = q.Fn
		}
		err := t.exchange(&batch)
		if err == nil || attempt == attempts || t.ctx.Err() != nil {
			return err
		}
		// A connection that died in the pool fails at once, and before any rows have been handed over.
		wasDead := t.conn.Conn().IsClosed() && !errors.Is(err, context.DeadlineExceeded) && t.lineage == ""
		if sqlState(err) == codeLockTimeout && t.pool == t.store.writer {
			t.deposeHungWriter()
		} else if !wasDead {
			return err
		}
		t.release()
	}
}

func (t *transaction) acquire() (err error) {
	hosts := time.Duration(1 + len(t.store.direct.Fallbacks))
	ctx, cancel := context.WithTimeout(t.ctx, t.store.limits.answer+hosts*t.store.direct.ConnectTimeout)
	defer cancel()
	t.conn, err = t.pool.Acquire(ctx)
	return err
}

func (t *transaction) exchange(batch *pgx.Batch) error {
	ctx, cancel := context.WithTimeout(t.ctx, t.store.limits.answer+t.extraTime)
	defer cancel()
	err := t.conn.SendBatch(ctx, batch).Close()
	if err != nil && t.ctx.Err() == nil && (t.conn.Conn().IsClosed() || sqlState(err) == codeReadOnly) {
		// The other pooled connections lead to the same failed server. Dropping them now saves a failed request on each.
		t.store.readers.Reset()
		t.store.writer.Reset()
	}
	return err
}

// deposeHungWriter ends the session of a node that stopped half way through
// sending or receiving, which none of the server's own timeouts covers.
func (t *transaction) deposeHungWriter() {
	ctx, cancel := context.WithTimeout(t.ctx, t.store.limits.answer)
	defer cancel()
	// If this role may not see or end that session, the next attempt just waits again.
	_, _ = t.conn.Exec(ctx, fmt.Sprintf(`ROLLBACK;
		SELECT pg_terminate_backend(pid) FROM pg_locks JOIN pg_stat_activity USING (pid)
		WHERE locktype = 'advisory' AND granted AND (classid, objid, objsubid) = (%s, 2) AND datname = current_database()
		AND wait_event_type = 'Client' AND state_change < clock_timestamp() - interval '%d ms'`,
		writeLock, t.store.limits.silence.Milliseconds()))
}

// beat tells the server that this process is at work and does not hang.
func (t *transaction) beat() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.conn == nil {
		return
	}
	ctx, cancel := context.WithTimeout(t.ctx, t.store.limits.answer)
	defer cancel()
	if t.conn.Ping(ctx) == nil {
		t.heartbeat.Reset(t.store.limits.heartbeat())
	}
}

// commit returns nil only when the transaction, and so all before it, is on the synchronous standbys.
func (t *transaction) commit() error {
	t.queuePuts()
	// The head is written even if nothing changed, since PostgreSQL waits for no
	// standby otherwise. The caller may be about to acknowledge what it has read:
	// the first attempt with a retry key, whose own wait was cut short.
	t.writeHead()
	t.queued.Queue("COMMIT")
	t.takeWarning()
	if err := t.send(); err != nil {
		return err
	}
	// A cancelled wait for the standby is reported as success, with a warning. Its text depends on the server's language.
	if warning := t.takeWarning(); warning != "" {
		return fmt.Errorf("%w: the commit is not confirmed: %s", ledger.ErrUnavailable, warning)
	}
	return nil
}

// takeWarning returns the server's last warning since the call before.
func (t *transaction) takeWarning() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	data := t.conn.Conn().PgConn().CustomData()
	warning, _ := data[warningKey].(string)
	delete(data, warningKey)
	return warning
}

// end rolls back what is not committed, and gives the connection back.
func (t *transaction) end() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.heartbeat != nil {
		t.heartbeat.Stop()
	}
	t.release()
}

func (t *transaction) release() {
	if t.conn == nil {
		return
	}
	if c := t.conn.Conn().PgConn(); !c.IsClosed() && c.TxStatus() != 'I' {
		ctx, cancel := context.WithTimeout(context.Background(), t.store.limits.heartbeat())
		defer cancel()
		_ = c.Exec(ctx, "ROLLBACK").Close() // if this fails the connection is not used again
	}
	if t.conn.Conn().IsClosed() {
		// The pool would keep its slot occupied while it tries to close the connection to a server that does not answer.
		t.conn.Hijack()
	} else {
		t.conn.Release()
	}
	t.conn = nil
}
