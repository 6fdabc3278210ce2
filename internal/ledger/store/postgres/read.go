package postgres

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/jackc/pgx/v5"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

// query queues a query, whose rows go to each.
func (t *transaction) query(each func(pgx.Rows) error, sql string, args ...any) {
	t.queuePuts()
	t.queued.Queue(sql, args...).Query(func(rows pgx.Rows) error {
		for rows.Next() {
			if err := each(rows); err != nil {
				return err
			}
		}
		return rows.Err()
	})
}

// queryPartitions is query for partitioned tables. A plan that is made once for
// any arguments would lock every partition each time that it runs.
func (t *transaction) queryPartitions(each func(pgx.Rows) error, sql string, args ...any) {
	if !t.plansEachTime {
		t.queued.Queue("SET LOCAL plan_cache_mode = force_custom_plan")
		t.plansEachTime = true
	}
	t.query(each, sql, args...)
}

func (t *transaction) Rows(from, to int64) ([]ledger.Row, error) {
	return t.rowsWhere("position >= $1 AND position < $2", "envelope, content", from, to)
}

// smallColumns are null for a large row. Finding a length does not fetch the value.
var smallColumns = fmt.Sprintf("CASE %[1]s envelope END, CASE %[1]s content END",
	fmt.Sprintf("WHEN length(envelope) + length(content) <= %d THEN", ledger.SmallRow))

func (t *transaction) SmallRows(positions []int64) ([]ledger.Row, error) {
	if len(positions) == 0 {
		return nil, nil
	}
	return t.rowsWhere("position = ANY($1)", smallColumns, positions)
}

// rowsWhere joins hashes and content here, where no choice of plan can make that slow. It leaves out rows whose columns are null.
func (t *transaction) rowsWhere(condition, columns string, args ...any) ([]ledger.Row, error) {
	var rows []ledger.Row
	t.queryPartitions(func(r pgx.Rows) error {
		rows = append(rows, ledger.Row{})
		row := &rows[len(rows)-1]
		copy(row.Hash[:], r.RawValues()[1])
		return r.Scan(&row.Position, nil)
	}, "SELECT position, hash FROM leaf WHERE "+condition+" ORDER BY position", args...)
	t.queryPartitions(func(r pgx.Rows) error {
		var position int64
		if err := r.Scan(&position, nil, nil); err != nil {
			return err
		}
		envelope := r.RawValues()[1]
		content := r.RawValues()[2]
		if envelope == nil {
			rows = slices.DeleteFunc(rows, func(row ledger.Row) bool { return row.Position == position })
		} else if row := ledger.FindRow(rows, position); row != nil {
			// An emptied row is damage, and must not pass for an erased one.
			row.Envelope = nonNil(bytes.Clone(envelope))
			row.Content = bytes.Clone(content)
		}
		return nil
	}, "SELECT position, "+columns+" FROM entry WHERE "+condition, args...)
	if err := t.send(); err != nil {
		return nil, err
	}
	return t.withoutMissing(rows)
}

// withoutMissing leaves out the rows whose content is gone though it was never erased.
func (t *transaction) withoutMissing(rows []ledger.Row) ([]ledger.Row, error) {
	var bare []int64
	for i := range rows {
		if rows[i].Erased() {
			bare = append(bare, rows[i].Position)
		}
	}
	if len(bare) == 0 {
		return rows, nil
	}
	missing := map[int64]bool{}
	t.query(func(r pgx.Rows) error {
		var position int64
		err := r.Scan(&position)
		missing[position] = true
		return err
	}, `SELECT position FROM unnest($1::bigint[]) AS position
		WHERE position >= coalesce((SELECT stop FROM erased WHERE start <= position ORDER BY start DESC LIMIT 1), 0)`, bare)
	err := t.send()
	return slices.DeleteFunc(rows, func(row ledger.Row) bool { return missing[row.Position] }), err
}

func (t *transaction) Nodes(level int, from, to int64) (nodes []ledger.Node, err error) {
	add := func(r pgx.Rows) error {
		nodes = append(nodes, ledger.Node{Level: level})
		node := &nodes[len(nodes)-1]
		copy(node.Hash[:], r.RawValues()[1])
		return r.Scan(&node.Number, nil)
	}
	if level == 0 {
		t.queryPartitions(add, "SELECT position, hash FROM leaf WHERE position >= $1 AND position < $2 ORDER BY position", from, to)
	} else {
		t.query(add, "SELECT number, hash FROM node WHERE level = $1 AND number >= $2 AND number < $3 ORDER BY number", level, from, to)
	}
	err = t.send()
	return nodes, err
}

func (t *transaction) Record(bucket, key string) (value []byte, err error) {
	t.query(func(r pgx.Rows) error { return r.Scan(&value) },
		"SELECT value FROM record WHERE bucket = $1 AND prefix(key) = prefix($2) AND key = $2", []byte(bucket), []byte(key))
	err = t.send()
	return value, err
}

func (t *transaction) Records(bucket, after string, limit int) (records []ledger.Record, err error) {
	t.query(func(r pgx.Rows) error {
		records = append(records, ledger.Record{Key: string(r.RawValues()[0]), Value: bytes.Clone(r.RawValues()[1])})
		return nil
	}, "SELECT key, value FROM record WHERE bucket = $1 AND prefix(key) >= prefix($2) AND key > $2 ORDER BY prefix(key), key LIMIT $3",
		[]byte(bucket), []byte(after), limit)
	err = t.send()
	return records, err
}

func (t *transaction) Keys(bucket string, after []string, limit int) ([][]string, error) {
	found := make([][]string, len(after))
	t.query(func(r pgx.Rows) error {
		var n int64
		err := r.Scan(&n, nil)
		if err == nil {
			found[n-1] = append(found[n-1], string(r.RawValues()[1]))
		}
		return err
	}, `SELECT n, key FROM unnest($2::bytea[]) WITH ORDINALITY AS seek (start, n),
		LATERAL (SELECT key FROM record WHERE bucket = $1 AND prefix(key) >= prefix(start) AND key > start ORDER BY prefix(key), key LIMIT $3) AS found`,
		[]byte(bucket), asBytes(after), limit)
	err := t.send()
	for _, keys := range found {
		slices.Sort(keys)
	}
	return found, err
}

func asBytes(texts []string) [][]byte {
	values := make([][]byte, len(texts))
	for i, text := range texts {
		values[i] = []byte(text)
	}
	return values
}

func (t *transaction) RecordsAt(bucket string, keys []string) ([][]byte, error) {
	found := make([][]byte, len(keys))
	if len(keys) == 0 {
		return found, nil
	}
	// The limit keeps the planner from joining by a scan of the whole table.
	t.query(func(r pgx.Rows) error {
		var n int64
		err := r.Scan(&n, nil)
		if err == nil {
			found[n-1] = bytes.Clone(r.RawValues()[1])
		}
		return err
	}, `SELECT n, value FROM unnest($2::bytea[]) WITH ORDINALITY AS sought (name, n),
		LATERAL (SELECT value FROM record WHERE bucket = $1 AND prefix(key) = prefix(name) AND key = name LIMIT 1) AS found`, []byte(bucket), asBytes(keys))
	return found, t.send()
}

// Buckets steps from one bucket to the next in the index, and does not read their records.
func (t *transaction) Buckets() (names []string, err error) {
	t.query(func(r pgx.Rows) error {
		names = append(names, string(r.RawValues()[0]))
		return nil
	}, `WITH RECURSIVE found (name) AS (
			(SELECT bucket FROM record ORDER BY bucket LIMIT 1)
			UNION ALL SELECT (SELECT bucket FROM record WHERE bucket > name ORDER BY bucket LIMIT 1) FROM found WHERE name IS NOT NULL
		) SELECT name FROM found WHERE name IS NOT NULL ORDER BY name`)
	err = t.send()
	return names, err
}

func (t *transaction) Blocks(seeks []index.Seek) ([][]index.Block, error) {
	found := make([][]index.Block, len(seeks))
	if len(seeks) == 0 {
		return found, nil
	}
	segments := make([]int64, len(seeks))
	starts := make([][]byte, len(seeks))
	limits := make([]int64, len(seeks))
	for i, seek := range seeks {
		segments[i] = seek.Segment
		starts[i] = nonNil(seek.From)
		limits[i] = int64(seek.Limit)
	}
	t.query(func(r pgx.Rows) error {
		var n int64
		var block index.Block
		if err := r.Scan(&n, &block.Key, &block.Data); err != nil {
			return err
		}
		found[n-1] = append(found[n-1], block)
		return nil
	}, `SELECT n, key, data FROM unnest($1::bigint[], $2::bytea[], $3::bigint[]) WITH ORDINALITY AS seek (id, start, most, n),
		LATERAL (SELECT key, data FROM block WHERE segment = id AND key >= start ORDER BY key LIMIT most) AS found`, segments, starts, limits)
	if err := t.send(); err != nil {
		return nil, err
	}
	for _, blocks := range found {
		slices.SortFunc(blocks, func(a, b index.Block) int { return bytes.Compare(a.Key, b.Key) })
	}
	return found, nil
}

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

// nonNil keeps an empty value from being sent as NULL.
func nonNil(b []byte) []byte {
	if b == nil {
		return []byte{}
	}
	return b
}
