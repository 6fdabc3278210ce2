package notary

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"golang.org/x/mod/sumdb/note"

	"github.com/auditkeep/auditkeep/internal/base/signednote"
	"github.com/auditkeep/auditkeep/internal/ledger"
	"github.com/auditkeep/auditkeep/internal/ledger/repository"
	"github.com/auditkeep/auditkeep/proof"
)

// Rotation is a change of the log's key.
type Rotation struct {
	// Previous says where the present key and its last checkpoint are.
	Previous Config
	// NextFile is made if it does not exist.
	NextFile string
	// KeyLost goes on without the present key, and HistoryLost from a store that
	// lacks entries that were signed. Either way the present key does not sign the
	// handover, so that no auditor follows to the next key without being told.
	KeyLost, HistoryLost bool
}

// Rotate makes another key the log's, and returns it.
func Rotate(ctx context.Context, repo *repository.Repository, r Rotation) (*Key, error) {
	register, err := readRegister(ctx, repo)
	if err != nil {
		return nil, err
	} else if register.Current() == "" {
		return nil, errors.New("the log has no key to replace: `auditkeep serve --key FILE` registers its first, which must not have signed before")
	}
	signers, err := r.previousSigner(register)
	if err != nil {
		return nil, err
	}
	remembered, err := r.remembered()
	if err != nil {
		return nil, err
	}
	next, err := r.nextNotary(repo, register)
	if err != nil {
		return nil, err
	}
	err = repo.Update(ctx, func(tx *ledger.Tx) error {
		if now, err := ReadRegister(tx); err != nil || now.Current() != register.Current() {
			return errors.Join(err, errors.New("the log's key changed meanwhile"))
		}
		return r.handOver(tx, register, remembered, next, append(signers, next.key))
	})
	if err != nil {
		return nil, err
	}
	if _, err := next.Checkpoint(ctx); err != nil {
		return nil, fmt.Errorf("the key was changed, but it could not sign: %w", err)
	}
	return next.key, nil
}

func (r Rotation) previousSigner(register Register) ([]note.Signer, error) {
	if r.KeyLost || r.HistoryLost {
		return nil, nil
	}
	key, err := ReadKey(r.Previous.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrWrongKey, err)
	}
	return []note.Signer{key}, register.check(key)
}

// remembered returns the last checkpoint outside the store, whichever key signed it:
// a restore may have gone back to before that key.
func (r Rotation) remembered() (proof.Checkpoint, error) {
	c, err := r.Previous.checkpointFile().parse()
	if errors.Is(err, ErrDamaged) && r.HistoryLost {
		return proof.Checkpoint{}, nil
	}
	return c, err
}

func (r Rotation) nextNotary(repo *repository.Repository, register Register) (*Notary, error) {
	key, err := ReadKey(r.NextFile)
	if errors.Is(err, fs.ErrNotExist) {
		key, err = CreateKey(r.NextFile, register.Origin)
	}
	if err != nil {
		return nil, err
	}
	next := newNotary(repo, key, Config{KeyFile: r.NextFile})
	used, err := next.file.read(key.Public)
	if used.Note != nil || slices.ContainsFunc(register.Keys, func(k Registered) bool { return k.Key == key.Public }) {
		return nil, fmt.Errorf("the key in %s has signed before: name a new file", r.NextFile)
	}
	return next, err
}

func (r Rotation) handOver(tx *ledger.Tx, register Register, remembered proof.Checkpoint, next *Notary, signers []note.Signer) error {
	stored, err := register.lastCheckpoint(tx)
	if excused := r.HistoryLost && errors.Is(err, ErrDamaged); err != nil && !excused {
		return err
	}
	objection, err := Objection(tx, register.Current())
	if err != nil {
		return err
	}
	var abandoned proof.Checkpoint
	for _, earlier := range []proof.Checkpoint{stored, remembered, objection} {
		if earlier.Origin != register.Origin {
			continue
		}
		if err := checkExtends(tx, earlier); r.HistoryLost && errors.Is(err, ErrContradiction) {
			abandoned = larger(abandoned, earlier)
		} else if err != nil {
			return err
		}
	}
	head, err := tx.Head()
	if err != nil {
		return err
	}
	handover := signednote.Handover{Origin: register.Origin, Previous: register.Current(), Next: next.key.Public, Size: head.Size}
	signed, err := sign(handover.Text(), signers...)
	if err != nil {
		return err
	}
	key := Registered{Handover: string(signed), Abandoned: string(abandoned.Note)}
	return next.introduce(tx, register, key, r.Previous.Caller, r.description())
}

func (r Rotation) description() string {
	switch {
	case r.HistoryLost:
		return "the signing key was replaced, because signed history was lost"
	case r.KeyLost:
		return "the signing key was replaced, because it was lost"
	}
	return "the signing key was rotated"
}
