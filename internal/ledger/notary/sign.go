package notary

import (
	"bytes"
	"cmp"
	"context"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/auditkeep/auditkeep/internal/base/retry"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// Checkpoint returns a checkpoint that covers every entry committed before the
// call. It is durable before it is returned. Just after a failover, restart or
// restore of the database it waits for the signing delay. See Refused for its errors.
func (n *Notary) Checkpoint(ctx context.Context) (Signed, error) {
	arrived := n.rounds.Load()
	if err := n.signing.Acquire(ctx, 1); err != nil {
		return Signed{}, err
	}
	defer n.signing.Release(1)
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
		if err != nil || !current {
			return err
		}
		return heedObjection(r, n.key.Public)
	})
	return current, err
}

// signAnew signs the whole tree, once any signing delay has passed.
func (n *Notary) signAnew(ctx context.Context) error {
	for {
		var early bool
		err := n.checkAndRemember(ctx, func(tx *ledger.Tx, s signingState) (proof.Checkpoint, error) {
			if s.tree == treeOf(s.stored) {
				return s.stored, nil
			}
			early = s.leapt && !n.delay.isOver(s.epoch)
			if early {
				return s.stored, nil
			}
			return n.signAndStore(tx, s.register.Origin)
		})
		if err != nil || !early {
			return err
		}
		if !retry.Sleep(ctx, time.Until(n.delay.ends)) {
			return ctx.Err()
		}
	}
}

// checkAndRemember checks that the store extends every checkpoint that this node knows, and then remembers
// the checkpoint that next returns. It works in the store's write transaction, which orders the
// checkpoints of all nodes, and whose commit proves that a synchronous standby has all that it read.
func (n *Notary) checkAndRemember(ctx context.Context, next func(*ledger.Tx, signingState) (proof.Checkpoint, error)) error {
	unlock, err := n.file.lock(ctx)
	if err != nil {
		return err
	}
	defer unlock()
	remembered, err := n.file.read(n.key.Public)
	if err != nil {
		return err
	}
	var s signingState
	var newest proof.Checkpoint
	var refusal error
	err = n.repo.Update(ctx, func(tx *ledger.Tx) (err error) {
		if s, err = readSigningState(tx, n.key); err != nil {
			return err
		}
		if refusal, err = object(tx, n.last.Checkpoint, remembered, s.stored); refusal != nil || err != nil {
			return err
		}
		newest, err = next(tx, s)
		return err
	})
	if err = cmp.Or(refusal, err); err != nil {
		return err
	}
	if s.leapt {
		n.delay.begin(s.epoch)
	}
	// The stored checkpoint may have been set back, and what is remembered only advances.
	newest = larger(larger(newest, remembered), n.last.Checkpoint)
	if !bytes.Equal(newest.Note, remembered.Note) {
		if err := n.saveCheckpoint(newest); err != nil {
			return err
		}
	}
	n.last = Signed{newest, s.register.Handovers()}
	return nil
}

func (n *Notary) signAndStore(tx *ledger.Tx, origin string) (proof.Checkpoint, error) {
	tree, err := ledger.Tree(tx)
	if err != nil {
		return proof.Checkpoint{}, err
	}
	c := proof.Checkpoint{Origin: origin, Size: tree.N, Root: tree.Hash}
	if c.Note, err = sign(c.Text(), n.key); err != nil {
		return c, err
	}
	if err := noteEpoch(tx); err != nil {
		return c, err
	}
	return c, tx.PutRecord(bucket, lastRecord, c.Note)
}

func treeOf(c proof.Checkpoint) tlog.Tree { return tlog.Tree{N: c.Size, Hash: c.Root} }

// larger returns a, unless b covers more.
func larger(a, b proof.Checkpoint) proof.Checkpoint {
	if b.Size > a.Size {
		return b
	}
	return a
}
