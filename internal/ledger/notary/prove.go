package notary

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"

	"github.com/RoaringBitmap/roaring/v2/roaring64"
	"golang.org/x/mod/sumdb/tlog"

	"github.com/auditkeep/auditkeep/internal/base/signednote"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// ErrBeyondLog is wrapped when a proof is asked for sizes that the log does not have.
var ErrBeyondLog = errors.New("the sizes must satisfy 0 <= from <= to <= the size of the log")

// Consistency proves that the tree of size from is the start of that of size to.
func (n *Notary) Consistency(ctx context.Context, from, to int64) (proof.Consistency, error) {
	p := proof.Consistency{Hashes: []proof.Hash{}}
	err := n.repo.View(ctx, func(r ledger.Reader) error {
		head, err := r.Head()
		switch {
		case err != nil:
			return err
		case from < 0 || from > to || to > head.Size:
			return fmt.Errorf("%w, which is %d", ErrBeyondLog, head.Size)
		case from > 0 && from < to:
			p.Hashes, err = tlog.ProveTree(to, from, ledger.Hashes(r))
		}
		return err
	})
	return p, err
}

// Prove proves an entry in a fresh checkpoint. The caller records the reading.
func (n *Notary) Prove(ctx context.Context, e *ledger.Entry) (*proof.Inclusion, error) {
	signed, err := n.Checkpoint(ctx)
	if err != nil {
		return nil, err
	}
	proved, err := n.proveAll(ctx, signed.Checkpoint, hashCache{}, []*ledger.Entry{e})
	if err != nil {
		return nil, err
	}
	return &proof.Inclusion{Entry: proved[0], Checkpoint: string(signed.Note), Handovers: signed.Handovers}, nil
}

// WriteEvidence writes an evidence file of the entries at the given positions,
// under a fresh checkpoint, and returns how many it holds. Purged entries are
// left out, and a damaged one is an error. Nothing is written if signing is
// refused. visit, unless nil, sees each entry first. The caller records the reading.
func (n *Notary) WriteEvidence(ctx context.Context, w io.Writer, positions *roaring64.Bitmap, visit func(*ledger.Entry) error) (count int64, err error) {
	signed, err := n.Checkpoint(ctx)
	if err != nil {
		return 0, err
	}
	buffered := bufio.NewWriterSize(w, 64<<10)
	evidence, err := signednote.NewEvidenceWriter(buffered, signed.Text(), signed.Note, signed.Handovers)
	if err != nil {
		return 0, err
	}
	cache := hashCache{}
	err = n.repo.Scan(ctx, positions, func(batch ledger.Batch) error {
		if len(batch.Damaged) > 0 {
			return batch.Damaged[0]
		}
		proved, err := n.proveAll(ctx, signed.Checkpoint, cache, batch.Entries)
		for i := 0; err == nil && i < len(proved); i++ {
			if visit != nil {
				err = visit(batch.Entries[i])
			}
			if err == nil {
				count++
				err = evidence.Add(signednote.Entry(proved[i]))
			}
		}
		return err
	})
	if err == nil {
		err = evidence.End(n.key)
	}
	if err != nil {
		return count, err
	}
	return count, buffered.Flush()
}

// proveAll checks each proof too, so that damage shows here and not at the auditor's.
func (n *Notary) proveAll(ctx context.Context, c proof.Checkpoint, cache hashCache, entries []*ledger.Entry) ([]proof.Entry, error) {
	proved := make([]proof.Entry, len(entries))
	return proved, n.repo.View(ctx, func(r ledger.Reader) error {
		hashes := cache.over(ledger.Hashes(r))
		for i, e := range entries {
			path, err := tlog.ProveRecord(c.Size, e.Position, hashes)
			if err != nil {
				return err
			}
			if tlog.CheckRecord(path, c.Size, c.Root, e.Position, e.Hash) != nil {
				return &ledger.DamageError{Position: e.Position, Damage: "it, or a hash beside it, is not what was signed"}
			}
			proved[i] = proof.Entry{Index: e.Position, Leaf: e.Bytes(), Original: e.Original, Hashes: append([]proof.Hash{}, path...)}
		}
		return nil
	})
}

// hashCache spares reading again the hashes that neighbouring proofs share.
type hashCache map[int64]proof.Hash

func (c hashCache) over(source tlog.HashReader) tlog.HashReader {
	const maxCached = 1 << 14
	return tlog.HashReaderFunc(func(indexes []int64) ([]proof.Hash, error) {
		if len(c) > maxCached {
			clear(c)
		}
		hashes := make([]proof.Hash, len(indexes))
		for i, index := range indexes {
			if _, ok := c[index]; !ok {
				read, err := source.ReadHashes(indexes[i : i+1])
				if err != nil {
					return nil, err
				}
				c[index] = read[0]
			}
			hashes[i] = c[index]
		}
		return hashes, nil
	})
}
