package postgres

import (
	"github.com/jackc/pgx/v5"

	"github.com/auditkeep/auditkeep/internal/ledger"
)

var _ ledger.Repairer = (*transaction)(nil)

// Segments steps from one segment to the next in the index, and does not read their blocks.
func (t *transaction) Segments() (ids []int64, err error) {
	t.query(func(r pgx.Rows) error {
		ids = append(ids, 0)
		return r.Scan(&ids[len(ids)-1])
	}, `WITH RECURSIVE found (id) AS (
			SELECT min(segment) FROM block
			UNION ALL SELECT (SELECT min(segment) FROM block WHERE segment > id) FROM found WHERE id IS NOT NULL
		) SELECT id FROM found WHERE id IS NOT NULL`)
	err = t.send()
	return ids, err
}

// PutNodes needs the role that owns the tables, unless there are none to put.
func (t *transaction) PutNodes(nodes []ledger.Node) error {
	for _, node := range nodes {
		t.queued.Queue("DELETE FROM node WHERE level = $1 AND number = $2", node.Level, node.Number)
	}
	t.insertNodes(nodes)
	return t.failed
}
