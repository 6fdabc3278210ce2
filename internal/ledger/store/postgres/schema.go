package postgres

import (
	"context"
	_ "embed"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/auditkeep/auditkeep/proof"
)

var (
	//go:embed schema/1-tables.sql
	tables1 string
	//go:embed schema/1-partitions.sql
	partitions1 string
	//go:embed schema/1-retention.sql
	retention1 string
)

// closeFunctions follows every migration, since anyone may run a new function.
const closeFunctions = "REVOKE ALL ON ALL FUNCTIONS IN SCHEMA auditkeep FROM PUBLIC; GRANT EXECUTE ON FUNCTION prefix TO PUBLIC;"

// migrations[n] takes the schema from version n to n+1. Released ones never change.
var migrations = []string{tables1 + partitions1 + retention1}

func checkVersion(version int) error {
	if version < 0 || version > len(migrations) {
		return fmt.Errorf("its schema has version %d and this release knows %d: it was %w", version, len(migrations), proof.ErrNewerFormat)
	}
	return nil
}

// schemaVersion returns 0 for a database that holds no log. It reads the
// catalog itself, so that a role that may not use the schema is told so.
func schemaVersion(ctx context.Context, conn *pgx.Conn) (version int, err error) {
	var ours, tables int
	err = conn.QueryRow(ctx, `SELECT count(*) FILTER (WHERE relname = 'layout'), count(*)
		FROM pg_class JOIN pg_namespace n ON n.oid = relnamespace WHERE nspname = 'auditkeep'`).Scan(&ours, &tables)
	if err != nil || tables == 0 {
		return 0, err
	} else if ours == 0 {
		return 0, fmt.Errorf("%w: its schema auditkeep holds tables of some other program", errUnsuitable)
	}
	if err := conn.QueryRow(ctx, "SELECT coalesce(max(version), -1) FROM auditkeep.layout").Scan(&version); err != nil {
		return 0, err
	}
	return version, checkVersion(version)
}

// prepareSchema changes nothing when the schema is current, so that a role without DDL rights can open it.
func (s *Store) prepareSchema(ctx context.Context, whenEmpty func(*Store, context.Context) error) error {
	conn, err := s.writer.Acquire(ctx)
	if err != nil {
		return classify(err)
	}
	brief, cancel := context.WithTimeout(ctx, s.limits.answer)
	defer cancel()
	version, err := schemaVersion(brief, conn.Conn())
	conn.Release()
	switch {
	case err != nil || version == len(migrations):
		return classify(err)
	case version == 0:
		return whenEmpty(s, ctx)
	}
	return s.migrate(ctx)
}

// migrate runs in one transaction under a lock, so nodes that start together do not collide.
func (s *Store) migrate(ctx context.Context) error {
	conn, err := s.connect(ctx)
	if err != nil {
		return err
	}
	defer s.disconnect(conn)
	err = pgx.BeginTxFunc(ctx, conn, pgx.TxOptions{IsoLevel: pgx.ReadCommitted}, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, "SET LOCAL lock_timeout = 0; SELECT pg_advisory_xact_lock("+schemaLock+")"); err != nil {
			return err
		}
		version, err := schemaVersion(ctx, conn)
		if err != nil || version == len(migrations) {
			return err
		}
		script := fmt.Sprintf("SELECT pg_advisory_xact_lock(%s); SET LOCAL auditkeep.partition_rows = %d;", writeLock, s.limits.partitionRows)
		for _, migration := range migrations[version:] {
			script += migration + closeFunctions
		}
		_, err = tx.Exec(ctx, script+fmt.Sprintf("UPDATE layout SET version = %d", len(migrations)))
		return err
	})
	if err != nil {
		return fmt.Errorf("bringing the schema up to date, which its owner must do: %w", classify(err))
	}
	return nil
}
