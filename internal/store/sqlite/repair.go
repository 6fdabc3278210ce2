package sqlite

import "github.com/auditkeep/auditkeep/internal/ledger"

var _ ledger.Repairer = (*transaction)(nil)

func (t *transaction) Segments() (ids []int64, err error) {
	err = t.query(func(v values) { ids = append(ids, v.number(0)) }, "SELECT DISTINCT segment FROM block")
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
