package sqlite

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

// transaction is the ledger.Reader and ledger.Writer of an open transaction.
type transaction struct {
	ctx context.Context
	*conn
	head *ledger.Head // once read
}

func (t *transaction) Head() (ledger.Head, error) {
	if t.head == nil {
		err := t.query(func(v values) {
			t.head = &ledger.Head{Size: v.number(0), Frontier: v.blob(1), Keyed: v.number(2), Epoch: v.number(3)}
		}, "SELECT size, frontier, keyed, epoch FROM head")
		if t.head == nil {
			return ledger.Head{}, cmp.Or(err, errors.New("the head of the log is missing"))
		}
	}
	return *t.head, nil
}

func (t *transaction) Rows(from, to int64) ([]ledger.Row, error) {
	if err := t.ctx.Err(); err != nil {
		return nil, err
	}
	var rows rowList
	err := t.query(rows.addEntry, "SELECT position, hash, envelope, content FROM entry WHERE position >= ? AND position < ? ORDER BY position", from, to)
	if err != nil || int64(len(rows)) == to-from {
		return rows, err
	}
	err = t.query(rows.addErased, "SELECT position, hash FROM erased WHERE position >= ? AND position < ?", from, to)
	return rows.sorted(), err
}

func (t *transaction) SmallRows(positions []int64) ([]ledger.Row, error) {
	if err := t.ctx.Err(); err != nil || len(positions) == 0 {
		return nil, err
	}
	list := []byte{'['}
	for _, position := range positions {
		list = append(strconv.AppendInt(list, position, 10), ',')
	}
	list[len(list)-1] = ']'
	rows := make(rowList, 0, len(positions))
	// SQLite gives the length of a blob without reading it.
	err := t.query(rows.addEntry, `SELECT position, hash, envelope, content FROM json_each(?) CROSS JOIN entry ON position = value
		WHERE length(envelope) + length(content) <= ?`, string(list), int64(ledger.SmallRow))
	if err == nil && len(rows) < len(positions) {
		err = t.query(rows.addErased, `SELECT position, hash FROM json_each(?) CROSS JOIN erased ON position = value
			WHERE NOT EXISTS (SELECT 1 FROM entry WHERE entry.position = value)`, string(list))
	}
	return rows.sorted(), err
}

type rowList []ledger.Row

func (l *rowList) addErased(v values) {
	row := ledger.Row{Position: v.number(0)}
	copy(row.Hash[:], v.blob(1))
	*l = append(*l, row)
}

func (l *rowList) addEntry(v values) {
	l.addErased(v)
	row := &(*l)[len(*l)-1]
	// An emptied row is damage, and must not pass for an erased one.
	row.Envelope = nonNil(v.blob(2))
	row.Content = v.blob(3)
}

func nonNil(b []byte) []byte {
	if b == nil {
		return []byte{}
	}
	return b
}

// sorted orders the rows. A position that is in both tables is the entry.
func (l rowList) sorted() []ledger.Row {
	slices.SortStableFunc(l, func(a, b ledger.Row) int { return cmp.Compare(a.Position, b.Position) })
	return slices.CompactFunc(l, func(a, b ledger.Row) bool { return a.Position == b.Position })
}

func (t *transaction) Nodes(level int, from, to int64) ([]ledger.Node, error) {
	var nodes []ledger.Node
	add := func(v values) {
		node := ledger.Node{Level: level, Number: v.number(0)}
		copy(node.Hash[:], v.blob(1))
		nodes = append(nodes, node)
	}
	var err error
	if level == 0 {
		err = t.query(add, `SELECT position, hash FROM entry WHERE position >= ?1 AND position < ?2
			UNION ALL SELECT position, hash FROM erased WHERE position >= ?1 AND position < ?2 ORDER BY 1`, from, to)
	} else {
		err = t.query(add, "SELECT number, hash FROM node WHERE level = ? AND number >= ? AND number < ? ORDER BY number", int64(level), from, to)
	}
	return nodes, err
}

func (t *transaction) Record(bucket, key string) (value []byte, err error) {
	err = t.query(func(v values) { value = v.blob(0) }, "SELECT value FROM record WHERE bucket = ? AND key = ?", bucket, key)
	return value, err
}

// Each LIMIT is an expression, since SQLite compiles a statement again for every value bound to a bare one.
func (t *transaction) Records(bucket, after string, limit int) (records []ledger.Record, err error) {
	err = t.query(func(v values) { records = append(records, ledger.Record{Key: v.text(0), Value: v.blob(1)}) },
		"SELECT key, value FROM record WHERE bucket = ? AND key > ? ORDER BY key LIMIT +?", bucket, after, int64(limit))
	return records, err
}

func (t *transaction) Keys(bucket string, after []string, limit int) ([][]string, error) {
	found := make([][]string, len(after))
	for i, start := range after {
		err := t.query(func(v values) { found[i] = append(found[i], v.text(0)) },
			"SELECT key FROM record WHERE bucket = ? AND key > ? ORDER BY key LIMIT +?", bucket, start, int64(limit))
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}

func (t *transaction) RecordsAt(bucket string, keys []string) (found [][]byte, err error) {
	found = make([][]byte, len(keys))
	for i, key := range keys {
		if found[i], err = t.Record(bucket, key); err != nil {
			return nil, err
		}
	}
	return found, nil
}

func (t *transaction) Buckets() (names []string, err error) {
	err = t.query(func(v values) { names = append(names, v.text(0)) }, "SELECT DISTINCT bucket FROM record ORDER BY bucket")
	return names, err
}

func (t *transaction) Blocks(seeks []index.Seek) ([][]index.Block, error) {
	if err := t.ctx.Err(); err != nil {
		return nil, err
	}
	found := make([][]index.Block, len(seeks))
	for i, seek := range seeks {
		err := t.query(func(v values) { found[i] = append(found[i], index.Block{Key: v.blob(0), Data: v.blob(1)}) },
			"SELECT key, data FROM block WHERE segment = ? AND key >= ? ORDER BY key LIMIT +?", seek.Segment, nonNil(seek.From), int64(seek.Limit))
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}
