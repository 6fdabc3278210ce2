package ledger

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/RoaringBitmap/roaring/v2/roaring64"

	"github.com/auditkeep/auditkeep/internal/base/versioned"
	"github.com/auditkeep/auditkeep/proof"
)

// DefaultRetryWindow is how many of the newest keyed entries a retry is recognised among.
const DefaultRetryWindow = 500_000

// Retry keys are random, and an index of them would cost a page write each.
// So the store keeps them as a journal with one record for each commit, and the ledger
// keeps the window in memory. A record's key is Head.Keyed after its commit;
// its value is retryFormat's header, then a fingerprint and a position for each entry.
const (
	retryBucket   = "retry"
	retryItemSize = 16
	// generationSize keys fit a map of 2^17 slots. The window slides a generation at a time.
	generationSize = 100_000
)

var retryFormat = versioned.Format{Name: "the retry journal", Version: 1}

func retryRecordKey(keyed int64) string { return fmt.Sprintf("%016x", max(0, keyed)) }

// journalItems returns the items of a record. Damage costs only the recognition of some retries, and must not stop intake.
func journalItems(record Record) ([]byte, error) {
	items, err := retryFormat.Body(record.Value)
	if errors.Is(err, versioned.ErrNewer) {
		return nil, err
	}
	return items[:len(items)-len(items)%retryItemSize], nil
}

// retryDigest binds a sender's key to that sender and to the bytes it came with.
func retryDigest(leaf *proof.Leaf) string {
	data := append(make([]byte, 0, 160), leaf.Digest[:]...)
	data = binary.AppendUvarint(data, uint64(len(leaf.Sender)))
	digest := sha256.Sum256(append(append(data, leaf.Sender...), leaf.RetryKey...))
	return string(digest[:16])
}

func fingerprint(digest string) uint64 { return binary.BigEndian.Uint64([]byte(digest[:8])) }

// retries maps the fingerprints in the window to positions.
type retries struct {
	window      int64
	known       int64 // the Head.Keyed that generations reflect
	generations []map[uint64]int64
}

func (m *retries) find(digest string) (int64, bool) {
	for _, generation := range slices.Backward(m.generations) {
		if position, ok := generation[fingerprint(digest)]; ok {
			return position, true
		}
	}
	return 0, false
}

// remember takes in the items of a journal record.
func (m *retries) remember(items []byte) {
	for ; len(items) >= retryItemSize; items = items[retryItemSize:] {
		if n := len(m.generations); n == 0 || len(m.generations[n-1]) >= generationSize {
			if int64(n-1)*generationSize >= m.window {
				m.generations = slices.Delete(m.generations, 0, 1)
			}
			m.generations = append(m.generations, map[uint64]int64{})
		}
		m.generations[len(m.generations)-1][binary.BigEndian.Uint64(items)] = int64(binary.BigEndian.Uint64(items[8:]))
	}
}

// catchUp reads what other processes, or an earlier run, added to the journal.
func (m *retries) catchUp(r Reader, keyed int64) error {
	if m.known == keyed {
		return nil
	}
	err := eachRecordAfter(r, retryBucket, retryRecordKey(max(m.known, keyed-m.window)), func(record Record) error {
		items, err := journalItems(record)
		m.remember(items)
		return err
	})
	if err == nil {
		m.known = keyed
	}
	return err
}

// journal writes the items of one commit, which raised Head.Keyed from before to after.
func (m *retries) journal(w Writer, items []byte, before, after int64) error {
	if before/generationSize != after/generationSize {
		if err := w.DeleteRecords(retryBucket, retryRecordKey(0), retryRecordKey(after-m.window)); err != nil {
			return err
		}
	}
	return w.PutRecord(retryBucket, retryRecordKey(after), append(retryFormat.Header(), items...))
}

func (l *Ledger) dropRetryItems(ctx context.Context, erased *roaring64.Bitmap) error {
	const recordsAtOnce = 512
	after := ""
	more := !erased.IsEmpty()
	for more {
		err := l.store.Update(ctx, func(w Writer) error {
			records, err := w.Records(retryBucket, after, recordsAtOnce)
			more = len(records) == recordsAtOnce
			for i := 0; i < len(records) && err == nil; i++ {
				var last uint64
				last, err = dropItems(w, records[i], erased)
				after = records[i].Key
				// The journal is in the order of positions.
				more = more && last < erased.Maximum()
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// dropItems rewrites one record of the journal, and returns the last position that it had.
func dropItems(w Writer, record Record, erased *roaring64.Bitmap) (last uint64, err error) {
	items, err := journalItems(record)
	if err != nil {
		return 0, err
	}
	kept := retryFormat.Header()
	for item := range slices.Chunk(items, retryItemSize) {
		last = binary.BigEndian.Uint64(item[8:])
		if !erased.Contains(last) {
			kept = append(kept, item...)
		}
	}
	switch len(kept) {
	case len(record.Value):
		return last, nil
	case 1:
		return last, w.DeleteRecords(retryBucket, record.Key, record.Key)
	}
	return last, w.PutRecord(retryBucket, record.Key, kept)
}
