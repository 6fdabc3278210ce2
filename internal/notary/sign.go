package notary

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// Checkpoint returns a checkpoint that covers every entry committed before the
// call. It is durable before it is returned. See Refused for its errors.
func (n *Notary) Checkpoint(ctx context.Context) (Signed, error) {
	arrived := n.rounds.Load()
	if err := n.turn.Acquire(ctx, 1); err != nil {
		return Signed{}, err
	}
	defer n.turn.Release(1)
	// Callers that waited share one round, provided that it began after they came.
	if n.lastRound > arrived {
		return n.last, nil
	}
	round := n.rounds.Add(1)
	current, err := n.isCurrent(ctx)
	if err == nil && !current {
		err = n.signAnew(ctx)
	}
	if err != nil {
		return Signed{}, err
	}
	n.lastRound = round
	return n.last, nil
}

// isCurrent reports whether the last checkpoint is still the store's, and covers all of it.
func (n *Notary) isCurrent(ctx context.Context) (current bool, err error) {
	if n.last.Note == nil {
		return false, nil
	}
	err = n.repo.View(ctx, func(r ledger.Reader) error {
		tree, err := ledger.Tree(r)
		if err != nil || tree != treeOf(n.last.Checkpoint) {
			return err
		}
		stored, err := r.Record(bucket, lastRecord)
		current = bytes.Equal(stored, n.last.Note)
		return err
	})
	return current, err
}

// signAnew signs inside the store's write transaction. That orders the
// checkpoints of all nodes, and the tree it sees holds only committed entries.
func (n *Notary) signAnew(ctx context.Context) error {
	unlock, err := n.memo.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	remembered, err := n.memo.read(n.key.Public)
	if err != nil {
		return err
	}
	var next Signed
	var refusal error
	err = n.repo.Update(ctx, func(tx *ledger.Tx) error {
		register, err := ReadRegister(tx)
		if err != nil {
			return err
		}
		if err := register.check(n.key); err != nil {
			return err
		}
		stored, err := register.lastCheckpoint(tx)
		if err != nil {
			return err
		}
		if refusal, err = n.contradiction(tx, n.last.Checkpoint, remembered, stored); refusal != nil || err != nil {
			return err
		}
		next.Handovers = register.Handovers()
		next.Checkpoint, err = n.signAndStore(tx, register.Origin, stored)
		return err
	})
	if err = cmp.Or(refusal, err); err == nil && !bytes.Equal(remembered.Note, next.Note) {
		err = n.writeMemo(next.Checkpoint)
	}
	if err == nil {
		n.last = next
	}
	return err
}

// contradiction returns a refusal if the tree lacks an earlier checkpoint. It puts
// that in the store, so that the nodes which never knew of it refuse as well.
func (n *Notary) contradiction(tx *ledger.Tx, earlier ...proof.Checkpoint) (refusal, err error) {
	note, err := tx.Record(bucket, lostRecord)
	if err != nil {
		return nil, err
	}
	lost, err := signedBy(n.key.Public, note)
	if err != nil {
		return nil, err
	}
	for _, c := range append([]proof.Checkpoint{lost}, earlier...) {
		if err := holds(tx, c); errors.Is(err, ErrContradiction) {
			return err, tx.PutRecord(bucket, lostRecord, c.Note)
		} else if err != nil {
			return nil, err
		}
	}
	return nil, nil
}

func (n *Notary) signAndStore(tx *ledger.Tx, origin string, stored proof.Checkpoint) (proof.Checkpoint, error) {
	tree, err := ledger.Tree(tx)
	if err != nil || (stored.Note != nil && tree == treeOf(stored)) {
		return stored, err
	}
	c := proof.Checkpoint{Origin: origin, Size: tree.N, Root: tree.Hash}
	if c.Note, err = sign(c.Text(), n.key); err != nil {
		return c, err
	}
	return c, tx.PutRecord(bucket, lastRecord, c.Note)
}

func treeOf(c proof.Checkpoint) tlog.Tree { return tlog.Tree{N: c.Size, Hash: c.Root} }

// holds checks that a snapshot's tree extends a checkpoint. It checks a proof
// against the head, since the stored hashes and the head could each be forged.
func holds(r ledger.Reader, earlier proof.Checkpoint) error {
	if earlier.Size == 0 {
		return nil
	}
	tree, err := ledger.Tree(r)
	if err != nil {
		return err
	}
	var p proof.Consistency
	if earlier.Size < tree.N {
		p.Hashes, err = tlog.ProveTree(tree.N, earlier.Size, ledger.Hashes(r))
	}
	if errors.Is(err, ledger.ErrUnavailable) || errors.Is(err, context.Canceled) || errors.Is(err, context.DeadlineExceeded) {
		return err
	} else if err == nil {
		err = p.Verify(earlier, proof.Checkpoint{Origin: earlier.Origin, Size: tree.N, Root: tree.Hash})
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrContradiction, err)
	}
	return nil
}
