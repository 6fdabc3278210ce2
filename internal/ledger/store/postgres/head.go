package postgres

import (
	"errors"
	"hash/crc32"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

// storedHead is what every transaction reads first.
type storedHead struct {
	head              ledger.Head
	commits, capacity int64
	// lineage names this copy of the database. A failover, a restart and every kind of restore change it.
	lineage string
}

const selectHead = `SELECT size, frontier, keyed, epoch, commits, capacity, version,
		lineage, pg_relation_filepath('head') || ' ' || extract(epoch FROM pg_postmaster_start_time())
	FROM (SELECT * FROM head ORDER BY commits DESC LIMIT 1) AS newest, layout`

// scanHead also stops a node whose log a newer release has migrated meanwhile.
func (t *transaction) scanHead(row pgx.Row) error {
	var version int
	var written string
	err := row.Scan(&t.head.Size, &t.head.Frontier, &t.head.Keyed, &t.head.Epoch, &t.commits, &t.capacity, &version, &written, &t.lineage)
	if errors.Is(err, pgx.ErrNoRows) {
		return errNoHead
	} else if err != nil {
		return err
	}
	// Another copy may lack the newest entries, and other nodes may fill their positions
	// before this one looks. A new epoch makes every node drop what it remembers of them.
	// The step depends on the lineage, so that the new epoch differs from any that the lost commits had.
	if written != t.lineage && t.head.Size > 0 {
		t.head.Epoch += ledger.EpochLeap + int64(crc32.ChecksumIEEE([]byte(t.lineage)))
	}
	return checkVersion(version)
}

func (t *transaction) Head() (ledger.Head, error) {
	if !t.begun {
		if err := t.send(); err != nil {
			return ledger.Head{}, err
		}
	}
	head := t.head
	head.Frontier = append([]byte(nil), head.Frontier...)
	return head, nil
}

func (t *transaction) writeHead() {
	t.queued.Queue("UPDATE head SET commits = commits + 1, size = $2, frontier = $3, keyed = $4, epoch = $5, lineage = $6 WHERE commits = $1",
		t.commits, t.head.Size, nonNil(t.head.Frontier), t.head.Keyed, t.head.Epoch, t.lineage,
	).Exec(func(tag pgconn.CommandTag) error {
		if tag.RowsAffected() != 1 {
			return errNoHead
		}
		return nil
	})
}
