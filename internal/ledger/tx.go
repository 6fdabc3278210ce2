package ledger

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"math/bits"
	"slices"
	"time"

	"github.com/auditkeep/auditkeep/internal/ledger/index"
	"github.com/auditkeep/auditkeep/proof"
)

// Tx is a write transaction, in which entries and records change together.
type Tx struct {
	Reader
	writer Writer
	ledger *Ledger
	// now is taken under the store's lock, so that times of receipt follow positions.
	now time.Time

	before, head Head
	frontier     *Frontier
	// meaning is the one in force when the transaction began.
	meaning string

	// These hold the entries that Add gave positions. They are written when the transaction ends.
	drafts     []*Draft
	rows       []Row
	nodes      []Node
	keyed      map[string]Receipt
	retryItems []byte
}

// Update calls write in a transaction of its own and commits it. Entries that
// need no other change beside them go through Append, which shares commits.
func (l *Ledger) Update(ctx context.Context, write func(*Tx) error) error {
	l.writeMu.Lock()
	defer l.writeMu.Unlock()
	tx := &Tx{ledger: l}
	err := l.store.Update(ctx, func(w Writer) error {
		if err := tx.begin(w); err != nil {
			return err
		}
		if err := write(tx); err != nil {
			return err
		}
		return tx.finish()
	})
	if err == nil {
		tx.committed()
	}
	return err
}

// begin reads the log's size and the tree's frontier from the store, never from memory: another process may have appended.
func (tx *Tx) begin(w Writer) (err error) {
	l := tx.ledger
	tx.Reader = w
	tx.writer = w
	tx.now = l.config.Now().Truncate(time.Microsecond).UTC()
	if tx.before, err = w.Head(); err != nil {
		return err
	}
	if tx.frontier, err = FrontierOf(tx.before); err != nil {
		return err
	}
	lost, err := tx.lostSince(l.head)
	if err != nil {
		return err
	}
	if lost {
		l.config.Log.Error("the store has lost entries that it had committed", "had", l.head.Size, "has", tx.before.Size)
		l.retries = retries{window: l.retries.window}
	}
	if lost || tx.before.Epoch < l.head.Epoch {
		l.index.Forget()
		l.recent.forget()
		l.meaning.forget()
	}
	if tx.meaning, err = l.meaning.at(w, tx.before.Epoch); err != nil {
		return err
	}
	// l.head is set now, because even a transaction that fails may fill caches from this state of the store.
	l.head = tx.before
	tx.head = tx.before
	return nil
}

// lostSince reports whether entries that an earlier head covered are gone, even
// if others have filled their positions. A store that can lose entries while it
// is open changes Head.Epoch when it may have, so the usual commit reads nothing more.
func (tx *Tx) lostSince(earlier Head) (bool, error) {
	if tx.before.Size < earlier.Size {
		return true, nil
	} else if earlier.Size == 0 || tx.before.Epoch == earlier.Epoch {
		return false, nil
	}
	// The smallest subtree holds the last leaf, whose nonce no other leaf repeats.
	level := bits.TrailingZeros64(uint64(earlier.Size))
	hash, err := subtreeHash(tx, level, earlier.Size>>level-1)
	if errors.Is(err, ErrUnavailable) || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return false, err
	}
	// Missing hashes are a loss too, and must not stop intake.
	return err != nil || !bytes.HasSuffix(earlier.Frontier, hash[:]), nil
}

// PutRecord sets a record; see Writer.
func (tx *Tx) PutRecord(bucket, key string, value []byte) error {
	return tx.writer.PutRecord(bucket, key, value)
}

// DeleteRecords removes the records with keys from first to last, both included.
func (tx *Tx) DeleteRecords(bucket, first, last string) error {
	return tx.writer.DeleteRecords(bucket, first, last)
}

// Add appends drafts. The transaction's Reader does not show them.
func (tx *Tx) Add(drafts ...*Draft) ([]Receipt, error) {
	receipts := make([]Receipt, len(drafts))
	scratch := make([]byte, 0, 512)
	for i, d := range drafts {
		key := d.leaf.RetryKey
		if key != "" {
			first, err := tx.firstWith(key)
			if err != nil {
				return nil, err
			}
			receipts[i] = first
			if first.Repeated {
				continue
			}
		}
		var row Row
		row, scratch = d.seal(tx.frontier.Size(), tx.now, scratch)
		tx.nodes = tx.frontier.Add(row.Hash, tx.nodes)
		tx.rows = append(tx.rows, row)
		tx.drafts = append(tx.drafts, d)
		receipts[i] = Receipt{ID: proof.ID(row.Position, row.Hash), Position: row.Position, Received: tx.now}
		if key != "" {
			tx.keyed[key] = receipts[i]
			tx.retryItems = binary.BigEndian.AppendUint64(tx.retryItems, fingerprint(key))
			tx.retryItems = binary.BigEndian.AppendUint64(tx.retryItems, uint64(row.Position))
			tx.head.Keyed++
		}
	}
	return receipts, nil
}

// firstWith returns a Repeated receipt if an entry in the window has this retry key.
func (tx *Tx) firstWith(key string) (Receipt, error) {
	if tx.keyed == nil {
		tx.keyed = map[string]Receipt{}
		if err := tx.ledger.retries.catchUp(tx, tx.before.Keyed); err != nil {
			return Receipt{}, err
		}
	}
	if first, ok := tx.keyed[key]; ok {
		first.Repeated = true
		return first, nil
	}
	position, ok := tx.ledger.retries.find(key)
	if !ok {
		return Receipt{}, nil
	}
	rows, err := tx.Rows(position, position+1)
	if err != nil || len(rows) == 0 {
		return Receipt{}, err
	}
	// If the first copy is damaged or purged, or only the fingerprints agree, this one is kept.
	if e, err := rows[0].Open(); err == nil && e.RetryKey == key {
		return Receipt{e.ID(), position, e.Received, true}, nil
	}
	return Receipt{}, nil
}

func (tx *Tx) finish() error {
	if len(tx.rows) == 0 && tx.head.Epoch == tx.before.Epoch {
		return nil
	}
	if len(tx.retryItems) > 0 {
		if err := tx.ledger.retries.journal(tx.writer, tx.retryItems, tx.before.Keyed, tx.head.Keyed); err != nil {
			return err
		}
	}
	tx.head.Size = tx.frontier.Size()
	tx.head.Frontier = tx.frontier.Bytes()
	return tx.writer.Append(tx.rows, tx.nodes, tx.head)
}

// committed brings memory up to date. All of that is a cache: after a commit
// whose result is unknown, the next reader or writer catches up from the store.
func (tx *Tx) committed() {
	l := tx.ledger
	l.head = tx.head
	if len(tx.retryItems) > 0 {
		l.retries.remember(tx.retryItems)
		l.retries.known = tx.head.Keyed
	}
	// What was derived before the meaning changed is derived again from the store, when it is needed.
	if slices.ContainsFunc(tx.drafts, func(d *Draft) bool { return d.derived.Meaning != "" && d.derived.Meaning != tx.meaning }) {
		return
	}
	docs := make([]index.Doc, len(tx.drafts))
	for i, d := range tx.drafts {
		docs[i] = d.derived.doc(tx.now)
	}
	if l.index.Add(tx.head.Epoch, tx.before.Size, docs) {
		signal(l.runFull)
	}
	l.recent.add(tx.head.Epoch, tx.drafts, tx.rows)
}
