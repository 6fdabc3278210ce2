package notary

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"syscall"
	"time"

	"github.com/gofrs/flock"

	"github.com/auditkeep/auditkeep/internal/base/durable"
	"github.com/auditkeep/auditkeep/proof"
)

// memo is the file that keeps a key's last checkpoint, out of reach of what happens to the store.
type memo struct {
	path string
	// optional is set for the default place, since keys are often mounted read-only.
	optional bool
}

func (m memo) excuses(err error) bool {
	return m.optional && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS))
}

// lock keeps out other processes that share the file, so that it only ever advances.
func (m memo) lock(ctx context.Context) (unlock func(), err error) {
	lock := flock.New(m.path + ".lock")
	if _, err := lock.TryLockContext(ctx, 2*time.Millisecond); err != nil && !m.excuses(err) {
		return nil, fmt.Errorf("locking the last checkpoint's file: %w", err)
	}
	return func() { _ = lock.Close() }, nil
}

// parse returns the checkpoint in the file, if there is one, without checking its signature.
func (m memo) parse() (proof.Checkpoint, error) {
	text, err := ReadText(m.path)
	if errors.Is(err, fs.ErrNotExist) {
		return proof.Checkpoint{}, nil
	} else if err != nil {
		return proof.Checkpoint{}, err
	}
	c, err := proof.ParseCheckpoint(text)
	if err != nil {
		return c, fmt.Errorf("%w: %s: %w", ErrDamaged, m.path, err)
	}
	return c, nil
}

// read returns the checkpoint in the file. One that another key left there binds nobody.
func (m memo) read(publicKey string) (proof.Checkpoint, error) {
	c, err := m.parse()
	if err != nil {
		return c, err
	}
	return signedBy(publicKey, c.Note)
}

// signedBy opens a checkpoint of one key. That of any other gives the zero Checkpoint, which binds nobody.
func signedBy(publicKey string, note []byte) (proof.Checkpoint, error) {
	keys, err := proof.NewKeys(publicKey)
	if err != nil {
		return proof.Checkpoint{}, err
	}
	c, _ := keys.Open(note)
	return c, nil
}

func (n *Notary) writeMemo(c proof.Checkpoint) error {
	err := durable.Replace(n.memo.path, c.Note)
	if n.memo.excuses(err) {
		n.warnReadOnly.Do(func() {
			n.repo.Log.Warn("the last checkpoint cannot be kept beside the key, so a restart forgets what was signed if the store does: set --last-checkpoint", "error", err)
		})
		return nil
	} else if err != nil {
		return fmt.Errorf("saving the last checkpoint: %w", err)
	}
	return nil
}
