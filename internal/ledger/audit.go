package ledger

import "github.com/auditkeep/auditkeep/internal/index"

// IndexAuditor returns an auditor of a store's index. It needs no Ledger, and only reads.
func IndexAuditor(store Store) *index.Auditor {
	return index.NewAuditor(indexStorage{&Ledger{store: store}})
}

// Doc returns what the index should hold of an entry that derives to d.
func (e *Entry) Doc(d Derived) index.Doc { return d.doc(e.Received) }
