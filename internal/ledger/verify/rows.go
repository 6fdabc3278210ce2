package verify

import (
	"context"
	"errors"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/proof"
)

// batchBytes is about how much of rows a worker reads in one snapshot.
const batchBytes = 1 << 20

// leaf is what was learnt of one position.
type leaf struct {
	hash proof.Hash
	// doubtful is set if the hash is missing, or is not that of the row.
	doubtful bool
	erased   bool
	// indexed is set if a stored segment holds terms or times of it.
	indexed bool
}

type worker struct {
	store   ledger.Store
	auditor *index.Auditor
	derive  func(*ledger.Entry) (ledger.Derived, error)
}

func (w *worker) check(ctx context.Context, s *scanRange) error {
	s.leaves = make([]leaf, s.to-s.from)
	for from := s.from; from < s.to; {
		var rows []ledger.Row
		var to int64
		err := w.store.View(ctx, func(r ledger.Reader) (err error) {
			rows, to, err = ledger.RowsUpTo(r, from, s.to, batchBytes)
			return err
		})
		if err != nil {
			return err
		}
		w.checkRows(s, from, to, rows)
		from = to
	}
	return w.store.View(ctx, s.readNodes)
}

func (s *scanRange) readNodes(r ledger.Reader) error {
	// The query for rows hides a second row at one position. The query that proofs use shows it, so it is checked here.
	hashes, err := r.Nodes(0, s.from, s.to)
	for i := 1; i < len(hashes); i++ {
		if hashes[i].Number == hashes[i-1].Number {
			s.found(Stray, hashes[i].Number, "the position has two rows")
		}
	}
	for level := ledger.StoredLevels; err == nil && s.from>>level < s.to>>level; level += ledger.StoredLevels {
		var nodes []ledger.Node
		nodes, err = r.Nodes(level, s.from>>level, s.to>>level)
		s.nodes = append(s.nodes, nodes...)
	}
	return err
}

func (w *worker) checkRows(s *scanRange, from, to int64, rows []ledger.Row) {
	s.rows += len(rows)
	for position := from; position < to; position++ {
		l := &s.leaves[position-s.from]
		if len(rows) == 0 || rows[0].Position != position {
			l.doubtful = true
			s.found(Missing, position, "the log has no row there")
			continue
		}
		w.checkRow(s, &rows[0], l)
		rows = rows[1:]
	}
}

func (w *worker) checkRow(s *scanRange, row *ledger.Row, l *leaf) {
	l.hash = row.Hash
	entry, err := row.Open()
	if err != nil {
		l.doubtful = true
		s.findings = append(s.findings, rowFinding(row.Position, err))
		return
	}
	var stored index.Digest
	if s.digests != nil {
		stored = s.digests[row.Position-s.from]
		l.indexed = stored != index.Digest{}
	}
	l.erased = entry.Purged
	if l.erased {
		return
	}
	switch entry.Kind {
	case proof.KindSettings:
		s.settings = entry
	case proof.KindKey:
		s.keys = append(s.keys, entry)
	case proof.KindPurge:
		s.purges = append(s.purges, entry)
	}
	derived, err := w.derive(entry)
	if err != nil {
		// The cause may quote the event, and a report holds no patient data.
		s.found(Unreadable, row.Position, "it matches its hash, but this release cannot read it as an event")
		return
	}
	if s.stale && l.indexed {
		return
	}
	if !l.indexed {
		// A running purge cannot cause this: a purge erases before it drops terms, and the index was read before the row.
		if s.digests != nil && len(derived.Terms) > 0 {
			s.found(IndexAltered, row.Position, "it is missing from the search index")
		}
		return
	}
	if want := w.auditor.Digest(entry.Doc(derived)); stored.Terms != want.Terms {
		s.found(IndexAltered, row.Position, "its terms in the search index are not those of the entry: one was dropped, added or changed")
	} else if stored.Times != want.Times {
		s.found(IndexAltered, row.Position, "its times in the search index are not those of the entry")
	}
}

func rowFinding(position int64, err error) Finding {
	f := Finding{Kind: EnvelopeAltered, Position: position}
	damage, ok := errors.AsType[*ledger.DamageError](err)
	if !ok {
		// One changed byte can make a row look like a newer format, so this is reported as damage too.
		f.Kind = Unreadable
		f.Detail = "it was altered, or " + proof.ErrNewerFormat.Error()
		return f
	}
	f.Detail = string(damage.Damage)
	if damage.Damage == ledger.ContentAltered {
		f.Kind = ContentAltered
	}
	return f
}
