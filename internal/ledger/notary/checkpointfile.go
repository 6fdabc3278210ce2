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

// checkpointFile keeps a key's last checkpoint outside the store, so that it survives a restore or failover.
type checkpointFile struct {
	path string
	// optional is set for the default place, since keys are often mounted read-only.
	optional bool
}

// ignores reports whether err only says that an optional file cannot be written.
func (f checkpointFile) ignores(err error) bool {
	return f.optional && (errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.EROFS))
}

// lock keeps out other processes that share the file, so that it only ever advances.
func (f checkpointFile) lock(ctx context.Context) (unlock func(), err error) {
	lock := flock.New(f.path + ".lock")
	if _, err := lock.TryLockContext(ctx, 2*time.Millisecond); err != nil && !f.ignores(err) {
		return nil, fmt.Errorf("locking the last checkpoint's file: %w", err)
	}
	return func() { _ = lock.Close() }, nil
}

// parse returns the checkpoint in the file, if there is one, without checking its signature.
func (f checkpointFile) parse() (proof.Checkpoint, error) {
	text, err := ReadText(f.path)
	if errors.Is(err, fs.ErrNotExist) {
		return proof.Checkpoint{}, nil
	} else if err != nil {
		return proof.Checkpoint{}, err
	}
	c, err := proof.ParseCheckpoint(text)
	if err != nil {
		return c, fmt.Errorf("%w: %s: %w", ErrDamaged, f.path, err)
	}
	return c, nil
}

// read returns the checkpoint in the file. One that another key signed is ignored.
func (f checkpointFile) read(publicKey string) (proof.Checkpoint, error) {
	c, err := f.parse()
	if err != nil {
		return c, err
	}
	return signedBy(publicKey, c.Note)
}

// signedBy opens a checkpoint of one key. For a checkpoint of any other key it returns the zero Checkpoint, which every tree extends.
func signedBy(publicKey string, note []byte) (proof.Checkpoint, error) {
	keys, err := proof.NewKeys(publicKey)
	if err != nil {
		return proof.Checkpoint{}, err
	}
	c, _ := keys.Open(note)
	return c, nil
}

func (n *Notary) saveCheckpoint(c proof.Checkpoint) error {
	err := durable.Replace(n.file.path, c.Note)
	if n.file.ignores(err) {
		n.warnReadOnly.Do(func() {
			n.repo.Log.Warn("the last checkpoint cannot be kept beside the key, so a restart forgets what was signed if the store does: set --last-checkpoint", "error", err)
		})
		return nil
	} else if err != nil {
		return fmt.Errorf("saving the last checkpoint: %w", err)
	}
	return nil
}
