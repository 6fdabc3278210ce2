package postgres

import (
	"bytes"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

const (
	// statementBytes bounds one statement, so that the server sees a large write make progress.
	statementBytes = 1 << 20
	// eraseTime allows for deleting a whole partition row by row.
	eraseTime = 2 * time.Minute
)

// Writes are queued, so each copies what it is given.

func (t *transaction) Append(rows []ledger.Row, nodes []ledger.Node, head ledger.Head) error {
	t.head = head
	t.head.Frontier = bytes.Clone(head.Frontier)
	end := t.capacity
	for i := range rows {
		end = max(end, rows[i].Position+1)
	}
	if end > t.capacity {
		t.queued.Queue("SELECT extend($1)", end)
	}
	for rest := rows; len(rest) > 0; {
		rest = t.insertRows(rest)
	}
	for i := 0; i < len(rows); i++ {
		if rows[i].Erased() {
			from := rows[i].Position
			for i+1 < len(rows) && rows[i+1].Erased() && rows[i+1].Position == rows[i].Position+1 {
				i++
			}
			t.erase(from, rows[i].Position+1)
		}
	}
	t.insertNodes(nodes)
	return t.failed
}

// insertRows queues one statement's worth of rows and returns the rest.
func (t *transaction) insertRows(rows []ledger.Row) []ledger.Row {
	n := 0
	size := 0
	for ; n < len(rows) && size < statementBytes; n++ {
		size += len(rows[n].Hash) + len(rows[n].Envelope) + len(rows[n].Content)
	}
	copies := make([]byte, 0, size)
	keep := func(value []byte) []byte {
		copies = append(copies, value...)
		return copies[len(copies)-len(value):]
	}
	positions := make([]int64, n)
	hashes := make([][]byte, n)
	envelopes := make([][]byte, n)
	contents := make([][]byte, n)
	for i := range n {
		row := &rows[i]
		positions[i] = row.Position
		hashes[i] = keep(row.Hash[:])
		if !row.Erased() {
			envelopes[i] = keep(row.Envelope)
			contents[i] = keep(row.Content)
		}
	}
	t.queued.Queue(`WITH hashes AS (INSERT INTO leaf SELECT unnest($1::bigint[]), unnest($2::bytea[]))
		INSERT INTO entry SELECT * FROM (SELECT unnest($1), unnest($3::bytea[]) AS envelope, unnest($4::bytea[])) AS given WHERE envelope IS NOT NULL`,
		positions, hashes, envelopes, contents)
	t.allowFor(size)
	return rows[n:]
}

// allowFor extends the timeout for a large write, by one second for each statementBytes.
func (t *transaction) allowFor(size int) {
	t.extraTime += time.Duration(size) * (time.Second / statementBytes)
}

func (t *transaction) insertNodes(nodes []ledger.Node) {
	if len(nodes) == 0 {
		return
	}
	levels := make([]int32, len(nodes))
	numbers := make([]int64, len(nodes))
	hashes := make([][]byte, len(nodes))
	for i, node := range nodes {
		levels[i] = int32(node.Level)
		numbers[i] = node.Number
		hashes[i] = node.Hash[:]
	}
	t.queued.Queue("INSERT INTO node (level, number, hash) SELECT unnest($1::integer[]), unnest($2::bigint[]), unnest($3::bytea[])", levels, numbers, hashes)
}

func (t *transaction) Erase(from, to int64) error {
	from = max(from, 0)
	to = min(to, t.head.Size)
	if from < to {
		t.erase(from, to)
	}
	return t.failed
}

func (t *transaction) erase(from, to int64) {
	t.queued.Queue("SELECT erase($1, $2)", from, to)
	t.extraTime = max(t.extraTime, eraseTime)
}

// recordPuts is records that are not queued yet. Followers save thousands at a time, under the write lock.
type recordPuts struct {
	buckets, keys, values [][]byte
	// at finds a record among them, since one statement cannot set a row twice.
	at   map[[2]string]int
	size int
}

func (t *transaction) PutRecord(bucket, key string, value []byte) error {
	p := &t.puts
	if p.at == nil {
		p.at = map[[2]string]int{}
	}
	if i, ok := p.at[[2]string{bucket, key}]; ok {
		p.values[i] = bytes.Clone(value)
	} else {
		p.at[[2]string{bucket, key}] = len(p.keys)
		p.buckets = append(p.buckets, []byte(bucket))
		p.keys = append(p.keys, []byte(key))
		p.values = append(p.values, bytes.Clone(value))
	}
	p.size += len(bucket) + len(key) + len(value)
	if p.size >= statementBytes {
		t.queuePuts()
	}
	return t.failed
}

// queuePuts must come before any other statement on records.
func (t *transaction) queuePuts() {
	if p := t.puts; len(p.keys) > 0 {
		t.queued.Queue(`INSERT INTO record SELECT unnest($1::bytea[]), unnest($2::bytea[]), unnest($3::bytea[])
			ON CONFLICT (bucket, prefix(key), sha256(key)) DO UPDATE SET value = excluded.value`, p.buckets, p.keys, p.values)
		t.allowFor(p.size)
		t.puts = recordPuts{}
	}
}

func (t *transaction) DeleteRecords(bucket, first, last string) error {
	t.queuePuts()
	t.queued.Queue("DELETE FROM record WHERE bucket = $1 AND prefix(key) BETWEEN prefix($2) AND prefix($3) AND key BETWEEN $2 AND $3",
		[]byte(bucket), []byte(first), []byte(last))
	return t.failed
}

func (t *transaction) PutBlocks(segment int64, blocks []index.Block) error {
	t.queued.Queue("SELECT change_segment($1)", segment)
	for len(blocks) > 0 {
		var keys, data [][]byte
		size := 0
		for ; len(blocks) > 0 && size < statementBytes; blocks = blocks[1:] {
			keys = append(keys, nonNil(bytes.Clone(blocks[0].Key)))
			data = append(data, nonNil(bytes.Clone(blocks[0].Data)))
			size += len(blocks[0].Key) + len(blocks[0].Data)
		}
		t.queued.Queue("INSERT INTO block SELECT $1, unnest($2::bytea[]), unnest($3::bytea[])", segment, keys, data)
		t.allowFor(size)
	}
	return t.failed
}

func (t *transaction) DeleteBlocks(segment int64) error {
	t.queued.Queue("SELECT change_segment($1)", segment)
	t.queued.Queue("DELETE FROM block WHERE segment = $1", segment)
	return t.failed
}

// PutNodes needs the role that owns the tables, unless there are none to put.
func (t *transaction) PutNodes(nodes []ledger.Node) error {
	for _, node := range nodes {
		t.queued.Queue("DELETE FROM node WHERE level = $1 AND number = $2", node.Level, node.Number)
	}
	t.insertNodes(nodes)
	return t.failed
}
