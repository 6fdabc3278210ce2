package ledger

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"slices"

	"github.com/auditkeep/auditkeep/internal/ledger/index"
)

// Progress is told how far a stage of some long work is.
type Progress func(stage string, done, total int64)

// Rebuilt is what Rebuild found.
type Rebuilt struct {
	Entries int64
	// Nodes counts the tree nodes that were wrong or missing.
	Nodes int
	// Damaged counts the entries that cannot be trusted, and so are not indexed.
	Damaged      int64
	FirstDamaged *DamageError
	// TreeDiffers is set if the entries' hashes do not give the head's. The nodes are then left alone.
	TreeDiffers bool
}

// Rebuild derives anew the tree's nodes, the retry journal and the index. It may run beside
// other processes, but not beside a purge. If it is interrupted, MaintainIndex finishes the index.
func (l *Ledger) Rebuild(ctx context.Context, progress Progress) (Rebuilt, error) {
	s := survey{window: cmp.Or(l.config.RetryWindow, DefaultRetryWindow)}
	if err := s.run(ctx, l.store, progress); err != nil {
		return s.Rebuilt, err
	}
	if err := l.Update(ctx, s.repair); err != nil {
		return s.Rebuilt, err
	}
	return s.Rebuilt, l.BuildIndex(ctx, progress)
}

// BuildIndex is SettleIndex for a long log that has little or no index.
func (l *Ledger) BuildIndex(ctx context.Context, progress Progress) error {
	return l.index.Build(ctx, func(done, total int64) { progress("indexing", done, total) })
}

// IsIndexBucket reports whether a bucket's records describe index blocks, and mean nothing without them.
func IsIndexBucket(bucket string) bool { return bucket == indexBucket }

// survey reads every entry up to one head, and recomputes the tree nodes and the retry journal from them.
type survey struct {
	Rebuilt
	window int64

	head       Head
	frontier   Frontier
	wrongNodes []Node
	retryItems []byte
}

func (s *survey) run(ctx context.Context, store Store, progress Progress) error {
	const rowsToASnapshot = 256
	err := store.View(ctx, func(r Reader) (err error) {
		s.head, err = r.Head()
		return err
	})
	s.Entries = s.head.Size
	for from := int64(0); err == nil && from < s.head.Size; from += rowsToASnapshot {
		progress("reading", from, s.head.Size)
		err = store.View(ctx, func(r Reader) error { return s.read(r, from, min(s.head.Size, from+rowsToASnapshot)) })
	}
	s.TreeDiffers = !bytes.Equal(s.frontier.Bytes(), s.head.Frontier)
	if s.TreeDiffers {
		s.wrongNodes = nil
	}
	s.Nodes = len(s.wrongNodes)
	return err
}

func (s *survey) read(r Reader, from, to int64) error {
	for batch, err := range Range(r, from, to) {
		if err != nil {
			return err
		}
		s.note(batch)
	}
	s.retryItems = s.retryItems[max(0, int64(len(s.retryItems))-min(s.window, max(0, s.head.Keyed))*retryItemSize):]

	leaves, err := r.Nodes(0, from, to)
	if err != nil {
		return err
	}
	var nodes []Node
	for _, leaf := range leaves {
		nodes = s.frontier.Add(leaf.Hash, nodes)
	}
	for _, node := range nodes {
		if stored, err := r.Nodes(node.Level, node.Number, node.Number+1); err != nil {
			return err
		} else if len(stored) != 1 || stored[0] != node {
			s.wrongNodes = append(s.wrongNodes, node)
		}
	}
	return nil
}

func (s *survey) note(batch Batch) {
	s.Damaged += int64(len(batch.Damaged))
	if s.FirstDamaged == nil && s.Damaged > 0 {
		s.FirstDamaged = batch.Damaged[0]
	}
	for _, e := range batch.Entries {
		if len(e.RetryKey) >= 8 {
			s.retryItems = binary.BigEndian.AppendUint64(s.retryItems, fingerprint(e.RetryKey))
			s.retryItems = binary.BigEndian.AppendUint64(s.retryItems, uint64(e.Position))
		}
	}
}

func (s *survey) repair(tx *Tx) error {
	if err := tx.writer.PutNodes(s.wrongNodes); err != nil {
		return err
	}
	if err := s.replaceJournal(tx); err != nil {
		return err
	}
	tx.RaiseEpoch()
	return ResetIndex(tx.writer)
}

// ResetIndex empties the index, whatever form it has. If any process may be
// using the log, the same transaction must raise its epoch.
func ResetIndex(w Writer) error {
	segments, err := w.Segments()
	if err != nil {
		return err
	}
	return index.Reset(indexTransaction{indexSnapshot{reader: w}, w}, segments)
}

// replaceJournal replaces the records up to the surveyed head. Later ones are of later entries.
func (s *survey) replaceJournal(tx *Tx) error {
	const itemsToARecord = 256
	if err := tx.DeleteRecords(retryBucket, retryRecordKey(0), retryRecordKey(s.head.Keyed)); err != nil {
		return err
	}
	keyed := s.head.Keyed - int64(len(s.retryItems)/retryItemSize)
	for items := range slices.Chunk(s.retryItems, itemsToARecord*retryItemSize) {
		keyed += int64(len(items) / retryItemSize)
		if err := tx.PutRecord(retryBucket, retryRecordKey(keyed), append(retryFormat.Header(), items...)); err != nil {
			return err
		}
	}
	return nil
}
