package notary

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/proof"
)

// watchInterval is how often a running node looks at what the others have signed.
const watchInterval = time.Second

// signingState is the store's keys, last checkpoint and tree, from one snapshot.
type signingState struct {
	register Register
	stored   proof.Checkpoint
	tree     tlog.Tree
	epoch    int64
	// leapt is set if the store may have lost commits since it was last signed.
	leapt bool
}

// readSigningState fails if the key is not the log's, or if a node has reported a checkpoint that the store still lacks.
func readSigningState(r ledger.Reader, key *Key) (s signingState, err error) {
	if s.register, err = ReadRegister(r); err != nil {
		return s, err
	}
	if err := s.register.check(key); err != nil {
		return s, err
	}
	if s.stored, err = s.register.lastCheckpoint(r); err != nil {
		return s, err
	}
	if s.tree, err = ledger.Tree(r); err != nil {
		return s, err
	}
	now, signed, err := readEpochs(r)
	if err != nil {
		return s, err
	}
	s.epoch = now
	s.leapt = isLeap(signed, now)
	return s, heedObjection(r, key.Public)
}

// watch calls poll until ctx ends, and logs when a refusal begins. Publish logs other failures.
func (n *Notary) watch(ctx context.Context) {
	refusing := false
	tick := time.Tick(watchInterval)
	for {
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
		if err := n.poll(ctx); err == nil {
			refusing = false
		} else if Refused(err) && !refusing && ctx.Err() == nil {
			refusing = true
			LogFailure(n.repo.Log, err)
		}
	}
}

// poll remembers what other nodes have signed, objects if the store has lost a checkpoint that this node
// knows, and starts the signing delay after a failover. It signs nothing, and writes only if one of these is due.
func (n *Notary) poll(ctx context.Context) error {
	if err := n.signing.Acquire(ctx, 1); err != nil {
		return err
	}
	defer n.signing.Release(1)
	var news bool
	err := n.repo.View(ctx, func(r ledger.Reader) error {
		s, err := readSigningState(r, n.key)
		if err != nil {
			return err
		}
		news = n.last.Note == nil || s.stored.Size > n.last.Size || s.leapt && !n.delay.isFor(s.epoch) || checkExtends(r, n.last.Checkpoint) != nil
		return nil
	})
	if err != nil || !news {
		return err
	}
	return n.checkAndRemember(ctx, func(_ *ledger.Tx, s signingState) (proof.Checkpoint, error) { return s.stored, nil })
}

// object returns a refusal if the tree lacks an earlier checkpoint. It saves
// that checkpoint in the store, so that nodes which never saw it refuse as well.
func object(tx *ledger.Tx, earlier ...proof.Checkpoint) (refusal, err error) {
	for _, c := range earlier {
		if err := checkExtends(tx, c); errors.Is(err, ErrContradiction) {
			return err, tx.PutRecord(bucket, lostRecord, c.Note)
		} else if err != nil {
			return nil, err
		}
	}
	return nil, nil
}

// Objection returns the checkpoint by this key that some node has found the store to lack. Its Note is nil if there is none.
func Objection(r ledger.Reader, publicKey string) (proof.Checkpoint, error) {
	note, err := r.Record(bucket, lostRecord)
	if err != nil || note == nil {
		return proof.Checkpoint{}, err
	}
	return signedBy(publicKey, note)
}

func heedObjection(r ledger.Reader, publicKey string) error {
	lost, err := Objection(r, publicKey)
	if err != nil {
		return err
	}
	return checkExtends(r, lost)
}

// checkExtends checks that a snapshot's tree extends a checkpoint. It checks a proof
// against the head, since the stored hashes and the head could each be forged.
func checkExtends(r ledger.Reader, earlier proof.Checkpoint) error {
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
