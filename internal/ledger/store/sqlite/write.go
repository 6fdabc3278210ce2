package sqlite

import (
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

func (t *transaction) Append(rows []ledger.Row, nodes []ledger.Node, head ledger.Head) error {
	for i := range rows {
		var err error
		if row := &rows[i]; row.Erased() {
			err = t.exec("INSERT INTO erased VALUES (?, ?)", row.Position, row.Hash[:])
		} else {
			err = t.exec("INSERT INTO entry VALUES (?, ?, ?, ?)", row.Position, row.Hash[:], row.Envelope, row.Content)
		}
		if err != nil {
			return err
		}
	}
	for _, node := range nodes {
		if err := t.exec("INSERT INTO node VALUES (?, ?, ?)", int64(node.Level), node.Number, node.Hash[:]); err != nil {
			return err
		}
	}
	t.head = nil
	return t.exec("UPDATE head SET size = ?, frontier = ?, keyed = ?, epoch = ?", head.Size, head.Frontier, head.Keyed, head.Epoch)
}

func (t *transaction) Erase(from, to int64) error {
	err := t.exec("INSERT OR IGNORE INTO erased SELECT position, hash FROM entry WHERE position >= ? AND position < ?", from, to)
	if err != nil {
		return err
	}
	return t.exec("DELETE FROM entry WHERE position >= ? AND position < ?", from, to)
}

func (t *transaction) PutRecord(bucket, key string, value []byte) error {
	return t.exec("INSERT INTO record VALUES (?, ?, ?) ON CONFLICT DO UPDATE SET value = excluded.value", bucket, key, value)
}

func (t *transaction) DeleteRecords(bucket, first, last string) error {
	return t.exec("DELETE FROM record WHERE bucket = ? AND key BETWEEN ? AND ?", bucket, first, last)
}

func (t *transaction) PutBlocks(segment int64, blocks []index.Block) error {
	for _, block := range blocks {
		if err := t.exec("INSERT INTO block VALUES (?, ?, ?)", segment, block.Key, block.Data); err != nil {
			return err
		}
	}
	return nil
}

func (t *transaction) DeleteBlocks(segment int64) error {
	return t.exec("DELETE FROM block WHERE segment = ?", segment)
}

func (t *transaction) Segments() (ids []int64, err error) {
	err = t.query(func(v values) { ids = append(ids, v.number(0)) }, "SELECT DISTINCT segment FROM block ORDER BY segment")
	return ids, err
}

func (t *transaction) PutNodes(nodes []ledger.Node) error {
	for _, node := range nodes {
		if err := t.exec("INSERT OR REPLACE INTO node VALUES (?, ?, ?)", int64(node.Level), node.Number, node.Hash[:]); err != nil {
			return err
		}
	}
	return nil
}
